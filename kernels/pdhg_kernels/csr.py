"""A matrix by rows, as every kernel takes it, and how long work on one is cut up."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs

ROW_COST = 4  # what updating one element costs, in matrix entries
RUN = 1 << 18  # the entries that a kernel of the set-up takes in one call


class Csr(NamedTuple):
    starts: ConstLongs
    indices: ConstInts
    values: ConstFloats


Matrices = tuple[Csr, Csr]  # by axis: the rows of Aᵀ, and of A


def iteration_cost(nonzeros: float, elements: float) -> int:
    """The size of an iteration on a matrix with so many rows and columns, in entries."""
    return int(2 * nonzeros + ROW_COST * elements)


def never_stop() -> None:
    """A `watch` for work that is never abandoned."""


def runs_of_rows(starts: ConstLongs) -> Iterator[tuple[int, int]]:
    """Ranges of rows, each with about RUN entries and rows together."""
    rows = len(starts) - 1
    first, left = 0, int(starts[rows]) + rows
    while left > 1.5 * RUN:
        end = bisect_left(range(rows), starts[first] + first + RUN, key=lambda i: starts[i] + i)
        yield first, end
        first, left = end, int(starts[rows] - starts[end]) + rows - end
    yield first, rows
