"""The solver's own view of a problem: a minimisation, with no names."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdhg.model.matrix import Matrix
from pdhg.model.validation import Vector
from pdhg_kernels.layout import FAR


def describe_size(rows: int, columns: int, nonzeros: int) -> str:
    return f"{rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros"


@dataclass(frozen=True, eq=False)
class Model:
    c: Vector
    matrix: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float = 0.0

    @classmethod
    def of(cls, problem: Any, matrix: Matrix | None = None) -> Self:
        """The minimisation of a `pdhg.Problem`, which shares its arrays and any given `matrix`."""
        p, matrix = problem, matrix or Matrix.of(problem.A)
        c, offset = (-p.c, -p.offset) if p.maximize else (p.c, p.offset)
        return cls(c, matrix, p.row_lower, p.row_upper, p.lower, p.upper, offset)

    @property
    def A(self) -> sp.csr_array:
        return self.matrix.scipy

    @functools.cached_property
    def sides(self) -> Vector:
        """b: each row's larger side in magnitude, leaving out stand-ins for infinity."""
        below = np.where((self.row_lower > -FAR) & (self.row_lower < np.inf), self.row_lower, 0.0)
        above = np.where((self.row_upper < FAR) & (self.row_upper > -np.inf), self.row_upper, 0.0)
        return np.maximum(abs(below), abs(above))

    def describe(self) -> str:
        return describe_size(*self.matrix.shape, self.matrix.nnz)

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
