"""What a factor of [[·, Aᵀ], [A, ·]] would cost, before any of it is computed.

Work is in the unit of a diagonal iteration: one matrix entry in one pass.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.engines.factored.waiting import watched
from pdhg.model.minimisation import as_csr
from pdhg_kernels.cpu.packing import never_stop
from pdhg_kernels.factored.counting import count_fill

_AMD_INFO, _AMD_DENSE, _AMD_ENTRIES, _AMD_PRODUCTS = 20, 6, 9, 11
MOST_ENTRIES = 500_000_000


class Fill(NamedTuple):
    nodes: int
    entries: float  # of L
    products: float  # that one factorisation takes

    @classmethod
    def least(cls, matrix: sp.csr_array) -> "Fill":
        """A guess on the low axis, which needs no ordering."""
        return cls(sum(matrix.shape), 1.5 * matrix.nnz, 3.0 * matrix.nnz)

    @property
    def iteration_work(self) -> float:
        return 5 * self.entries + 18 * self.nodes

    @property
    def factor_work(self) -> float:
        return 2.5 * self.products + 40 * self.entries + 150 * self.nodes

    @property
    def bytes(self) -> float:
        """The library's factor and ours, and their passing copies."""
        return 100 * self.entries + 500 * self.nodes


def ordering_work(matrix: sp.csr_array) -> float:
    """Minimum degree scans a long row once for each of its entries, unless it is set aside."""
    degrees = np.append(np.diff(matrix.indptr), np.bincount(matrix.indices)).astype(np.float64)
    scanned = degrees[degrees <= 10 * math.sqrt(len(degrees))]
    return 100 * matrix.nnz + 400 * len(degrees) + 3 * float(np.square(scanned).sum())


def upper_triangle(matrix: sp.csr_array) -> sp.csc_array:
    """With ones on the diagonal, each of which ends its column."""
    (m, n), ends = matrix.shape, matrix.indptr[1:]
    starts = np.append(np.arange(n), n + matrix.indptr + np.arange(m + 1))
    indices = np.append(np.arange(n), np.insert(matrix.indices, ends, n + np.arange(m)))
    values = np.append(np.ones(n), np.insert(matrix.data, ends, 1.0))
    return sp.csc_array((values, indices, starts), (n + m, n + m))


def count(upper: sp.csc_array, watch: Callable[[], None] = never_stop) -> Fill:
    """By the very ordering that QDLDL will choose, where its library lets us call that alone."""
    amd, size = _amd(), upper.shape[0]
    if amd is None:
        return _counted(upper, _minimum_degree(upper))
    order, info = np.empty(size, np.int64), np.zeros(_AMD_INFO)
    arrays = upper.indptr.astype(np.int64), upper.indices.astype(np.int64), order

    def find_order() -> int:
        return int(amd(size, *(array.ctypes.data for array in arrays), None, info.ctypes.data))

    # On some networks it takes seconds, far longer than `ordering_work` foresees.
    if watched(find_order, watch) < 0:
        raise MemoryError
    # AMD counts the long rows that it has set aside as full.
    if info[_AMD_DENSE] * size > info[_AMD_ENTRIES] / 5:
        return _counted(upper, order)
    return Fill(size, float(info[_AMD_ENTRIES]), float(info[_AMD_PRODUCTS]))


def _counted(upper: sp.csc_array, order: np.ndarray) -> Fill:
    spare = np.zeros((3, len(order)), np.int64)
    count_fill(*as_csr((upper + upper.T)[:, order].tocsr()[order])[:2], spare, MOST_ENTRIES)
    lengths = spare[2].astype(np.float64)
    return Fill(len(order), float(lengths.sum()), float(np.square(lengths).sum() / 2))


def _amd() -> Any:
    import qdldl

    order = getattr(ctypes.CDLL(qdldl.__file__), "amd_l_order", None)
    if order is not None:
        order.argtypes = ctypes.c_int64, *[ctypes.c_void_p] * 5
    return order


def _minimum_degree(upper: sp.csc_array) -> np.ndarray:
    """SciPy orders only on the way to a factor, so ask for one that drops every entry."""
    from scipy.sparse.linalg import spilu

    size, pattern = upper.shape[0], sp.csr_array((upper + upper.T) != 0, dtype=np.float64)
    dense = np.diff(pattern.indptr) > 10 * math.sqrt(size)  # as in AMD, these go last
    rest = np.flatnonzero(~dense)
    dominant = (pattern[rest][:, rest] + 1e3 * size * sp.eye_array(len(rest))).tocsc()
    dominant.indices, dominant.indptr = dominant.indices.astype("i"), dominant.indptr.astype("i")
    factor = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.append(rest[np.argsort(factor.perm_c)], np.flatnonzero(dense))
