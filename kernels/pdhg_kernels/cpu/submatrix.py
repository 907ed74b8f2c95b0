"""Cuts a submatrix out of a CSR matrix, and transposes one."""

from collections.abc import Callable

import numpy as np

from pdhg_kernels.csr import Csr, never_stop, runs_of_rows
from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, Ints, Longs, at, kernel


@kernel
def _extract(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    rows: ConstInts,
    numbers: ConstInts,
    new_starts: Longs,
    new_indices: Ints,
    new_values: Floats,
) -> int:
    count = new_starts[0] = 0
    for r in range(len(rows)):
        for k in range(starts[at(rows[r])], starts[at(rows[r] + 1)]):
            # Always write, and advance only on a hit: a branch here would be unpredictable.
            number = numbers[at(indices[at(k)])]
            new_indices[at(count)], new_values[at(count)] = number, values[at(k)]
            count += number >= 0
        new_starts[r + 1] = count
    return count


def extract(matrix: Csr, rows: ConstInts, numbers: ConstInts, most: int) -> Csr:
    """Those rows, with columns renumbered, or left out if numbered -1. `most` bounds the size."""
    new = np.empty(len(rows) + 1, np.int64), np.empty(most + 1, np.int32), np.empty(most + 1)
    count = _extract(*matrix, rows, numbers, *new)
    return Csr(new[0], new[1][:count], new[2][:count])


@kernel
def _transpose(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    new_starts: Longs,
    new_indices: Ints,
    new_values: Floats,
    first: int,
    end: int,
) -> None:
    """Moves the rows [first, end). The call that begins at row 0 also lays out the columns."""
    if first == 0:
        for k in range(len(indices)):
            new_starts[at(indices[k] + 2)] += 1
        for j in range(2, len(new_starts)):
            new_starts[j] += new_starts[j - 1]
    for i in range(first, end):
        for k in range(starts[i], starts[i + 1]):
            place = new_starts[at(indices[at(k)] + 1)]
            new_starts[at(indices[at(k)] + 1)] = place + 1
            new_indices[at(place)], new_values[at(place)] = i, values[at(k)]


def transpose(matrix: Csr, columns: int, watch: Callable[[], None] = never_stop) -> Csr:
    new = (
        np.zeros(columns + 2, np.int64),
        np.empty_like(matrix.indices),
        np.empty_like(matrix.values),
    )
    for first, end in runs_of_rows(matrix.starts):
        if first:
            watch()
        _transpose(*matrix, *new, first, end)
    return Csr(new[0][:-1], new[1], new[2])
