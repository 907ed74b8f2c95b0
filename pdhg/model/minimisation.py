"""The solver's own view of a problem: a minimisation, with no names."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdhg.model.validation import Vector
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import transpose
from pdhg_kernels.cpu.team import never_stop
from pdhg_kernels.layout import FAR


def as_csr(matrix: sp.csr_array | sp.csc_array) -> Csr:
    return Csr(
        matrix.indptr.astype(np.int64, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )


def as_scipy(matrix: Csr, columns: int) -> sp.csr_array:
    starts = matrix.starts.astype(np.int32) if len(matrix.values) < 2**31 else matrix.starts
    return sp.csr_array((matrix.values, matrix.indices, starts), (len(starts) - 1, columns))


def describe_size(rows: int, columns: int, nonzeros: int) -> str:
    return f"{rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros"


def magnitudes(matrix: sp.csr_array) -> sp.csr_array:
    return sp.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


@dataclass(frozen=True, eq=False)
class Model:
    c: Vector
    A: sp.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float = 0.0
    _transposed: list[Csr] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, problem: Any) -> Self:
        """From a `pdhg.Problem`, whose arrays it shares."""
        p, sign = problem, -1.0 if problem.maximize else 1.0
        return cls(sign * p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper, sign * p.offset)

    @functools.cached_property
    def sides(self) -> Vector:
        """b: each row's larger side in magnitude, leaving out stand-ins for infinity."""
        below = np.where((self.row_lower > -FAR) & (self.row_lower < np.inf), self.row_lower, 0.0)
        above = np.where((self.row_upper < FAR) & (self.row_upper > -np.inf), self.row_upper, 0.0)
        return np.maximum(abs(below), abs(above))

    def by_column(self, watch: Callable[[], None] = never_stop) -> Csr:
        """The rows of Aᵀ, which the model keeps. A copy of it does not inherit them."""
        if not self._transposed:
            self._transposed.append(transpose(as_csr(self.A), len(self.c), watch))
        return self._transposed[0]

    def describe(self) -> str:
        return describe_size(len(self.row_lower), len(self.c), self.A.nnz)

    def forget_columns(self) -> None:
        self._transposed.clear()

    def without_costs(self) -> Self:
        """The problem of finding a feasible point."""
        return replace(self, c=np.zeros_like(self.c), offset=0.0)

    def without_sides(self) -> Self:
        """The problem of finding feasible duals: every finite bound becomes zero."""
        bounds = {
            name: np.where(abs(getattr(self, name)) < FAR, 0.0, infinity)
            for name, infinity in (
                ("row_lower", -np.inf),
                ("row_upper", np.inf),
                ("lower", -np.inf),
                ("upper", np.inf),
            )
        }
        for below, above in ("row_lower", "row_upper"), ("lower", "upper"):
            bounds[below][getattr(self, below) > 0] = 0.0
            bounds[above][getattr(self, above) < 0] = 0.0
        return replace(self, offset=0.0, **bounds)  # type: ignore[arg-type]
