"""The stage that takes from a free column the multiple of another that it nearly is.

A line fitted to timestamps has a column of ones and one of large, nearly equal numbers. No scaling
tells them apart, but counting time from its first value does.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction, Stage, StageLimits, probes
from pdhg_kernels.csr import Csr
from pdhg_kernels.jit import Longs

# Of a column's entries: what is left of a nearly parallel one, and of a parallel one by rounding.
NEARLY, ROUNDING = 1e-2, 1e-14
SHORTEST = 3  # entries; shorter columns are nearly parallel by chance


class Shear(Stage):
    """Each sheared column has lost its ratio times its pivot. `shear` holds the ratios."""

    def __init__(
        self, before: Model, pivots: Longs, shear: sp.csr_array, by_pivot: sp.csr_array
    ) -> None:
        super().__init__(
            before, *(np.arange(count, dtype=np.int32) for count in before.matrix.shape)
        )
        self._pivots, self._shear, self._by_pivot = pivots, shear, by_pivot

    def restore_x(self, x: Vector, ray: bool) -> None:
        x -= self._shear @ x

    def restore_y(self, y: Vector, ray: bool) -> None:
        """Adjust y to cancel each pivot's reduced cost, which the ratios would magnify."""
        columns = self._by_pivot.multiply(y != 0).tocsr()
        gradient = (0.0 if ray else self.before.c[self._pivots]) - columns @ y
        squares = columns.multiply(columns).sum(axis=1)
        y += columns.T @ (gradient / np.where(squares > 0, squares, np.inf))

    def reduce_x(self, x: Vector) -> Vector:
        return x + self._shear @ x


def _alike(by_column: Csr, rows: int, free: Longs) -> tuple[Longs, Longs]:
    """The columns that have an earlier one's pattern, and for each the first with that pattern."""
    patterns = Matrix(by_column._replace(values=np.ones(len(by_column.values))), rows)
    keys = patterns.times(probes(rows)[0])[free]
    order = keys.argsort(kind="stable")
    firsts = order[keys[order].searchsorted(keys)]
    (later,) = (firsts != np.arange(len(keys))).nonzero()
    return free[later], free[firsts[later]]


def shear_columns(model: Model, limits: StageLimits) -> Reduction:
    (free,) = ((model.lower == -np.inf) & (model.upper == np.inf)).nonzero()
    if len(free) < 2 or len(free := free[model.matrix.column_lengths[free] >= SHORTEST]) < 2:
        return Reduction(model)
    (m, n), by_column = model.matrix.shape, model.matrix.by_column(limits.watch)
    sheared, pivots = _alike(by_column, m, free)
    starts, _, values = by_column
    ratios = values[starts[sheared]] / values[starts[pivots]]
    lasts = values[starts[sheared + 1] - 1]
    likely = abs(lasts - ratios * values[starts[pivots + 1] - 1]) <= NEARLY * abs(lasts)
    if not np.count_nonzero(likely):
        return Reduction(model)
    limits.watch()
    sheared, pivots, ratios = sheared[likely], pivots[likely], ratios[likely]
    own = (columns := Matrix(by_column, m).scipy)[sheared]
    left = abs(own - columns[pivots].multiply(ratios[:, None])).multiply(abs(own).power(-1))
    shares = left.max(axis=1).toarray().ravel()
    if not (good := (shares > ROUNDING) & (shares <= NEARLY)).any():
        return Reduction(model)
    shear = sp.csr_array((ratios[good], (pivots[good], sheared[good])), (n, n))
    matrix, pivots = sp.csr_array(model.A - model.A @ shear), np.unique(pivots[good])
    matrix.sort_indices()
    reduced = replace(model, matrix=Matrix.of(matrix), c=model.c - shear.T @ model.c)
    return Reduction(reduced, (Shear(model, pivots, shear, columns[pivots]),))
