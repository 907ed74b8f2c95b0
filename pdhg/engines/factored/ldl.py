"""The factor LDLᵀ of [[·, Aᵀ], [A, ·]], laid out for fast solves."""

import numpy as np

from pdhg.engines.base import InParts
from pdhg.engines.factored.ordering import Fill
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.factored import factorisation
from pdhg_kernels.factored.solves import find_groups
from pdhg_kernels.jit import Ints

PORTION = 10_000_000  # operations between two looks at the clock
MOST_ENTRIES = 2**31 - 1
# Within a window, columns this low in the elimination tree are sorted by their length.
SORTED_HEIGHTS, WINDOW = 12, 4096


class Ldl:
    """The pattern is found once by `analyse`, and the values at each `refactor`.

    Attributes:
        order: The column, or n plus the row, at each node.
        size: The number of nodes, padded to whole vectors.
        matrix: The off-diagonal entries, in that order.
    """

    def analyse(self, graph: Csr, order: Ints) -> InParts[None]:
        count, spare = len(order), np.zeros((3, len(order)), np.int32)
        ordered, places = _permuted(graph, order), np.empty(count, np.int32)
        factorisation.postorder(*ordered[:2], spare, places)
        heights, spare[2] = spare[2].clip(0, SORTED_HEIGHTS), 0
        yield from _trace(ordered, spare, np.empty(0, np.int32))
        # The solves' inner loops are short, and their lengths can then be predicted.
        lengths = np.where(heights < SORTED_HEIGHTS, spare[2].clip(0, 255), 0)
        keys = (places // WINDOW).astype(np.int64) << 12 | heights << 8 | lengths
        nodes = np.argsort(keys << 31 | places)
        self.order, self.size = order[nodes], LANES * (-(-count // LANES) | 1)
        self.matrix, lengths = _permuted(graph, self.order), spare[2][nodes].astype(np.int64)
        self.fill = Fill(
            count, float(lengths.sum()), float(np.square(lengths, dtype=float).sum() / 2)
        )
        if self.fill.entries > MOST_ENTRIES:
            raise MemoryError
        self.starts = np.pad(lengths, (1, self.size - count)).cumsum().astype(np.int32)
        self.indices, self.values = np.empty(self.starts[-1], np.int32), np.empty(self.starts[-1])
        spare[2] = self.starts[:count]
        yield from _trace(self.matrix, spare, self.indices)
        self.groups = np.zeros(self.size, np.uint8)
        find_groups(self.starts, self.indices, self.groups)

    def refactor(self, diagonal: Vector, pivots: Vector) -> InParts[bool]:
        """Writes 1/D to `pivots`. Says whether each has the sign of its diagonal entry."""
        count, done = len(self.order), 0
        pivots[:count] = diagonal[:count]
        arrays = *self.matrix, self.starts, self.indices, self.values, self.groups, pivots
        spare = np.zeros(count), np.full((3, count), -1, np.int32)
        while (done := factorisation.factorise(*arrays, *spare, done, PORTION)) < count:
            yield
        signs = pivots[:count] * diagonal[:count]
        return bool(0 < signs.min() <= signs.max() < np.inf)


def _permuted(graph: Csr, order: Ints) -> Csr:
    places = np.empty_like(order)
    places[order] = np.arange(len(order), dtype=np.int32)
    return extract(graph, order, places, len(graph.indices))


def _trace(matrix: Csr, spare: np.ndarray, rows: Ints) -> InParts[None]:
    done = 0
    while done < spare.shape[1]:
        yield
        done = factorisation.trace_rows(*matrix[:2], spare, rows, done, PORTION)
