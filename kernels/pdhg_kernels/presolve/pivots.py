"""Chooses equalities to solve for one of their variables, whose bounds the rows imply."""

from typing import Any

import numpy as np

from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Flags,
    FloatTable,
    Longs,
    at,
    inline,
    kernel,
)
from pdhg_kernels.layout import FAR

LONGEST = 24  # of the rows and columns that are looked at


@inline
def _best_pivot(
    by_row: Any, by_column: Any, sides: Any, closed: Any, j: int, fill: int, ratio: float
) -> int:
    """The entry of column j in the shortest equality that it can soundly be solved from, or -1."""
    (row_starts, _, row_values), (starts, indices, values) = by_row, by_column
    best, least, count = -1, fill + 1, starts[j + 1] - starts[j]
    for k in range(starts[j], starts[j + 1]):
        i = at(indices[at(k)])
        first, end = row_starts[i], row_starts[i + at(1)]
        added = (end - first - 2) * (count - 2) - 2
        if added < least and end - first <= LONGEST and not closed[i]:
            is_sound = sides[0, i] == sides[1, i] and abs(sides[0, i]) < FAR
            for e in range(first, end if is_sound else first):
                is_sound &= abs(row_values[at(e)]) <= ratio * abs(values[at(k)])
            if is_sound:
                best, least = k, added
    return best


@inline
def _is_implied(by_row: Any, by_column: Any, sides: Any, bounds: Any, j: int) -> bool:
    """Whether column j's bounds follow from its rows, and the bounds of their other columns."""
    (row_starts, row_indices, row_values), (starts, indices, values) = by_row, by_column
    below, above = bounds[0, j] == -np.inf, bounds[1, j] == np.inf
    for k in range(starts[j], starts[j + 1]):
        i, pivot = at(indices[at(k)]), values[at(k)]
        if not (below and above) and row_starts[i + at(1)] - row_starts[i] <= LONGEST:
            least, most = sides[0, i], sides[1, i]  # of this column's term
            for e in range(row_starts[i], row_starts[i + at(1)]):
                other, a = row_indices[at(e)], row_values[at(e)]
                if other != j:
                    least -= a * bounds[at(a > 0), at(other)]
                    most -= a * bounds[at(a < 0), at(other)]
            below |= (least if pivot > 0 else most) / pivot >= bounds[0, j]
            above |= (most if pivot > 0 else least) / pivot <= bounds[1, j]
    return below and above


@kernel
def choose_pivots(
    row_starts: ConstLongs,
    row_indices: ConstInts,
    row_values: ConstFloats,
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    sides: FloatTable,
    bounds: FloatTable,
    closed: Flags,
    staying: Flags,
    pivots: Longs,
    fill: int,
    ratio: float,
    first: int,
    end: int,
) -> None:
    """Give the columns [first, end) that go their pivots, as entries of Aᵀ, and others -1.

    No pivot's row has another's column, so all can go at once: the rows of one that goes are
    `closed`, and the columns of its pivot's row are `staying`. It loses its bounds at once, so that
    no two rest on each other's.
    """
    by_row, by_column = (row_starts, row_indices, row_values), (starts, indices, values)
    for j in range(first, end):
        pivots[j] = -1
        if not staying[j] and starts[j + 1] - starts[j] <= LONGEST:
            k = _best_pivot(by_row, by_column, sides, closed, j, fill, ratio)
            if k >= 0 and _is_implied(by_row, by_column, sides, bounds, j):
                pivots[j], bounds[0, j], bounds[1, j] = k, -np.inf, np.inf
                for e in range(starts[j], starts[j + 1]):
                    closed[at(indices[at(e)])] = True
                for e in range(row_starts[indices[k]], row_starts[indices[k] + 1]):
                    staying[at(row_indices[at(e)])] = True
