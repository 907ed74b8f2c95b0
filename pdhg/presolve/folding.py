"""The stage that keeps one of each class of rows, and of columns, that nothing tells apart.

Averaging a solution over such classes gives a solution (Grohe, Kersting, Mladenov and Selman). So
identical plants, say, can all do the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.validation import Point, Vector
from pdhg.presolve.reduction import Reduction, Stage, StageLimits
from pdhg.presolve.substitution import one_term_each, substituted
from pdhg_kernels.csr import runs_of_rows
from pdhg_kernels.jit import Ints, Longs
from pdhg_kernels.presolve.colours import refine, tint

MOST_ROUNDS = 14  # along a chain, a round tells only one more link apart


class Classes(NamedTuple):
    leaders: Ints  # the first member of each, in their order
    of: Ints  # each element's

    @classmethod
    def by(cls, colours: Longs) -> "Classes":
        _, firsts, classes = np.unique(colours, return_index=True, return_inverse=True)
        numbers = np.cumsum(np.bincount(firsts, minlength=len(colours)), dtype=np.int32) - 1
        return cls(np.sort(firsts).astype(np.int32), numbers[firsts][classes])


class Folding(Stage):
    def __init__(self, before: Model, rows: Classes, columns: Classes) -> None:
        super().__init__(before, rows.leaders, columns.leaders)
        self._row_classes, self._column_classes = rows.of, columns.of

    def restore_x(self, x: Vector, ray: bool) -> None:
        x[:] = x[self.columns][self._column_classes]

    def restore_y(self, y: Vector, ray: bool) -> None:
        y[:] = (y[self.rows] / np.bincount(self._row_classes))[self._row_classes]

    def reduce_x(self, x: Vector) -> Vector:
        """The mean, which is exact where the members agree."""
        classes, leading = self._column_classes, x[self.columns]
        return leading + np.bincount(classes, x - leading[classes]) / np.bincount(classes)

    def reduce_y(self, y: Vector) -> Vector:
        return np.bincount(self._row_classes, y).astype(float)


def _colours(*vectors: Vector) -> Longs:
    colours = np.zeros(len(vectors[0]), np.int64)
    for vector in vectors:
        tint(colours, (vector + 0.0).view(np.int64))  # which makes −0 a 0
    return colours


def _refine(model: Model, rows: Longs, columns: Longs, watch: Callable[[], None]) -> None:
    (starts, indices, values), sums = model.matrix.rows, np.zeros_like(columns)
    for first, end in runs_of_rows(starts):
        watch()
        run = starts[first : end + 1], indices, values.view(np.int64), rows[first:end]
        refine(*run, columns, sums)
    tint(columns, sums)


def fold(model: Model, limits: StageLimits, start: Point | None = None) -> Reduction:
    """What a `start` tells apart stays apart, so that an optimum that is given is kept."""
    if limits.least_gain >= 1 or not model.matrix.nnz:
        return Reduction(model)
    columns = _colours(model.c, model.lower, model.upper, *(start or ())[:1])
    rows, count = _colours(model.row_lower, model.row_upper, *(start or ())[1:]), 0
    for _ in range(MOST_ROUNDS):
        before, count = count, 1 + int(np.count_nonzero(np.diff(np.sort(columns))))
        if count >= (1 - limits.least_gain) * len(columns):
            break
        if count == before:
            return _folded(model, rows, columns, limits.watch)
        _refine(model, rows, columns, limits.watch)
    return Reduction(model)


def _folded(model: Model, by_row: Longs, by_column: Longs, watch: Callable[[], None]) -> Reduction:
    watch()
    rows = Classes.by(by_row)
    watch()
    columns = Classes.by(by_column)
    watch()
    n, leaders = len(model.c), columns.leaders
    terms = one_term_each(columns.of, np.ones(n), len(leaders))
    bounds = model.lower[leaders], model.upper[leaders]
    reduced = substituted(model, rows.leaders, terms, np.zeros(n), bounds, watch)
    return Reduction(reduced, (Folding(model, rows, columns),))
