"""A sparse matrix, with what depends on it alone. Re-solves share one."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdhg.model.validation import Vector
from pdhg_kernels.cpu.submatrix import transpose
from pdhg_kernels.csr import Csr, Matrices, never_stop
from pdhg_kernels.jit import Longs
from pdhg_kernels.model.products import add_terms, multiply


def as_csr(matrix: sp.csr_array | sp.csc_array) -> Csr:
    return Csr(
        matrix.indptr.astype(np.int64, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )


def magnitudes(matrix: sp.csr_array) -> sp.csr_array:
    return sp.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


class Matrix:
    """A CSR matrix. Its SciPy form takes tens of microseconds, so it is made only on demand.

    Attributes:
        known: What other layers have worked out from the matrix alone, under names of their own.
    """

    def __init__(self, rows: Csr, columns: int) -> None:
        self.rows, self.shape, self.nnz = rows, (len(rows.starts) - 1, columns), len(rows.values)
        self.known: dict[str, Any] = {}
        self._by_column: Csr | None = None

    @classmethod
    def of(cls, matrix: sp.csr_array) -> Self:
        made = cls(as_csr(matrix), matrix.shape[1])
        made.scipy = matrix
        return made

    @functools.cached_property
    def scipy(self) -> sp.csr_array:
        starts, indices, values = self.rows
        starts = starts.astype(np.int32 if self.nnz < 2**31 else np.int64)
        return sp.csr_array((values, indices, starts), self.shape)

    @functools.cached_property
    def column_lengths(self) -> Longs:
        if self._by_column is None:
            return np.bincount(self.rows.indices, minlength=self.shape[1])
        return self._by_column.starts[1:] - self._by_column.starts[:-1]

    def by_column(self, watch: Callable[[], None] = never_stop) -> Csr:
        """The rows of Aᵀ, which are kept until `forget_columns`."""
        if self._by_column is None:
            self._by_column = transpose(self.rows, self.shape[1], watch)
        return self._by_column

    def by_axis(self, watch: Callable[[], None] = never_stop) -> Matrices:
        """The rows of Aᵀ and of A, for a caller that keeps the former as long as it needs them."""
        by_column, self._by_column = self.by_column(watch), None
        return by_column, self.rows

    def forget_columns(self) -> None:
        self._by_column = None

    def times(self, x: Vector) -> Vector:
        multiply(*self.rows, x, False, product := np.zeros(self.shape[0]))
        return product

    def terms(self, x: Vector) -> Vector:
        """|A||x|."""
        add_terms(*self.rows, x, terms := np.empty(self.shape[0]))
        return terms

    def transposed_times(self, y: Vector) -> Vector:
        multiply(*self.rows, y, True, product := np.zeros(self.shape[1]))
        return product
