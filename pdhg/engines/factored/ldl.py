"""QDLDL's factor of [[·, Aᵀ], [A, ·]], laid out for fast solves."""

import numpy as np
import scipy.sparse as sp

from pdhg.engines.factored.fill import upper_triangle
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.factored.counting import tree_heights
from pdhg_kernels.factored.solves import find_groups

_SHORT, _SORTED_HEIGHTS, _WINDOW = 16, 12, 4096


class BadPivot(ArithmeticError):
    pass


class Ldl:
    """It is ordered and analysed once.

    Attributes:
        order: The column, or n plus the row, at each node.
        size: The number of nodes, padded to whole vectors.
    """

    def __init__(self, matrix: sp.csr_array) -> None:
        import qdldl

        self._upper = upper = upper_triangle(matrix)
        upper.data[: matrix.shape[1]] = -1.0
        self._library = qdldl.Solver(upper, upper=True)
        factor, _, order = self._library.factors()
        starts, indices = factor.indptr.astype(np.int32), factor.indices.astype(np.int32)
        self._nodes = nodes = _like_columns_together(starts, indices)
        self.order, self.size = order[nodes], LANES * (-(-len(nodes) // LANES) | 1)
        self._diagonal = (upper.indptr[1:] - 1)[self.order]
        numbered = Csr(starts.astype(np.int64), indices, np.arange(len(indices), dtype=np.float64))
        moved = extract(numbered, nodes, np.argsort(nodes).astype(np.int32), len(indices))
        self.starts = np.pad(moved.starts, (0, self.size - len(nodes)), "edge").astype(np.int32)
        self.indices, self._sources = moved.indices, moved.values.astype(np.intp)
        self.values, self.groups = moved.values, np.zeros(self.size, np.uint8)
        find_groups(self.starts, self.indices, self.groups)

    def refactor(self, diagonal: Vector, pivots: Vector) -> None:
        """Writes 1/D to `pivots`."""
        count = len(self.order)
        self._upper.data[self._diagonal] = diagonal[:count]
        self._library.update(self._upper, upper=True)
        factor, middle, _ = self._library.factors()
        pivots[:count] = 1 / middle[self._nodes]
        if not 0 < (signs := pivots[:count] * diagonal[:count]).min() <= signs.max() < np.inf:
            raise BadPivot
        factor.data.take(self._sources, out=self.values, mode="clip")


def _like_columns_together(starts: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """An order of the same factor in which the lengths of short columns can be predicted."""
    lengths = np.diff(starts)
    heights = np.where(lengths > _SHORT, _SORTED_HEIGHTS, 0).astype(np.int64)
    tree_heights(starts, indices, heights)
    lengths = np.where(heights < _SORTED_HEIGHTS, lengths, 0)
    windows = np.arange(len(heights)) // _WINDOW
    keys = windows << 16 | heights.clip(0, _SORTED_HEIGHTS) << 8 | lengths
    return np.argsort(keys, kind="stable").astype(np.int32)
