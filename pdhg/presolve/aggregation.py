"""The stage that solves equalities for variables that are free, or as good as free."""

import numpy as np

from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction, Stage, StageLimits, kept_and_numbers, size
from pdhg.presolve.substitution import less, substituted
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.csr import Csr, iteration_cost, runs_of_rows
from pdhg_kernels.jit import Ints
from pdhg_kernels.presolve.elimination import CANCELLED
from pdhg_kernels.presolve.pivots import LONGEST, choose_pivots

MOST_FILL = 4  # the entries that one may add, as a row and a column cost about as much
LARGEST_RATIO = 1.5  # of an entry of the equality to the pivot; more can slow the iteration


class Aggregation(Stage):
    """`rest` has the equalities that have gone, without their pivots, in the columns that stay."""

    def __init__(
        self,
        before: Model,
        kept: tuple[Ints, Ints],
        gone: tuple[Ints, Ints],
        pivots: Vector,
        rest: Csr,
    ) -> None:
        super().__init__(before, *kept)
        self._gone, self._pivots, self._rest = gone, pivots, Matrix(rest, len(self.columns))

    def restore_x(self, x: Vector, ray: bool) -> None:
        """A value that only rounding keeps off a bound is put on it, as other rows magnify that."""
        (rows, columns), model, rest, kept = self._gone, self.before, self._rest, x[self.columns]
        sides = 0.0 if ray else model.row_lower[rows]
        values = (sides - rest.times(kept)) / self._pivots
        noise = CANCELLED * rest.terms(kept) / abs(self._pivots)
        for bound in (0.0,) if ray else (model.lower[columns], model.upper[columns]):
            values = np.where(abs(values - bound) <= noise, bound, values)
        x[columns] = values

    def restore_y(self, y: Vector, ray: bool) -> None:
        (rows, columns), model = self._gone, self.before
        costs = 0.0 if ray else model.c[columns]
        y[rows] = less(costs, model.matrix.transposed_times(y)[columns]) / self._pivots


def aggregate(model: Model, limits: StageLimits) -> Reduction:
    least_gain, dearest, watch = limits
    (m, n), fewest = model.matrix.shape, least_gain * size(model) / iteration_cost(2, 2)
    if np.count_nonzero(model.row_lower == model.row_upper) <= fewest:
        return Reduction(model)
    by_row, by_column = model.matrix.rows, model.matrix.by_column(watch)
    sides, bounds = (
        np.array([model.row_lower, model.row_upper]),
        np.array([model.lower, model.upper]),
    )
    closed, staying, entries = np.zeros(m, bool), abs(model.c) > dearest, np.empty(n, np.int64)
    for run in runs_of_rows(by_column.starts):
        watch()
        choose_pivots(
            *by_row,
            *by_column,
            sides,
            bounds,
            closed,
            staying,
            entries,
            MOST_FILL,
            LARGEST_RATIO,
            *run,
        )
    if len(going := np.flatnonzero(entries >= 0).astype(np.int32)) <= fewest:
        return Reduction(model)
    watch()
    used, pivots = by_column.indices[entries[going]], by_column.values[entries[going]]
    rows, _ = kept_and_numbers(np.bincount(used, minlength=m) == 0)
    columns, numbers = kept_and_numbers(entries < 0)
    watch()
    # Each column's expression: itself, or the rest of its equality.
    rest = extract(by_row, used, numbers, LONGEST * len(used))
    lengths, constants = np.ones(n, np.int64), np.zeros(n)
    lengths[going], constants[going] = np.diff(rest.starts), model.row_lower[used] / pivots
    targets, factors = np.repeat(numbers, lengths), np.ones(int(lengths.sum()))
    solved = targets < 0
    targets[solved], factors[solved] = rest.indices, -rest.values / pivots.repeat(lengths[going])
    terms = Matrix(Csr(np.append(0, lengths.cumsum()), targets, factors), len(columns))
    kept_bounds = model.lower[columns], model.upper[columns]
    reduced = substituted(model, rows, terms, constants, kept_bounds, watch)
    return Reduction(reduced, (Aggregation(model, (rows, columns), (used, going), pivots, rest),))
