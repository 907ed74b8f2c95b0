"""The stage that drops rows and columns but changes no entry."""

from functools import partial
from typing import Any, cast

import numpy as np

from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction, Stage, StageLimits, kept_and_numbers, size, unit_ray
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.csr import RUN, iteration_cost
from pdhg_kernels.jit import FloatTable, Ints, LongTable
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.presolve import elimination, replay
from pdhg_kernels.presolve.elimination import COST, KEPT, LOWER, SHIFT, SLACK, UPPER

MOST_SWEEPS = 30


class Elimination(Stage):
    def __init__(
        self,
        before: Model,
        kept: tuple[Ints, Ints],
        state: tuple[Vector, Vector, Ints],
        log: tuple[LongTable, FloatTable],
    ) -> None:
        super().__init__(before, *kept)
        self._values, self._shifts, self._gone = state
        self._log = log
        slack = log[0][:, 0] == SLACK
        self._slacks = log[0][slack], log[1][slack]
        columns, starts = self._slacks[0][:, 2].astype(np.int32), before.matrix.by_column().starts
        self._slack_columns = extract(
            before.matrix.by_column(),
            columns,
            np.arange(before.matrix.shape[0], dtype=np.int32),
            int((starts[columns + 1] - starts[columns]).sum()),
        )

    def restore_x(self, x: Vector, ray: bool) -> None:
        log, numbers = self._slacks
        if ray:
            numbers = numbers.copy()
            numbers[:, 1:][np.isfinite(numbers[:, 1:])] = 0.0
        else:
            np.copyto(x, self._values, where=self._gone != KEPT)
        if len(log):
            activities, terms = self.before.matrix.times(x), self.before.matrix.terms(x)
            replay.restore_slacks(*self._slack_columns, log, numbers, terms, activities, x)

    def restore_y(self, y: Vector, ray: bool) -> None:
        if not ray:
            y += self._shifts
        if len(self._log[0]) > len(self._slacks[0]):
            gradient = (0.0 if ray else self.before.c) - self.before.matrix.transposed_times(y)
            vast = np.inf if ray else 10 * abs(self.before.c).max()
            replay.restore_duals(
                *self.before.matrix.rows, *self._log, self._gone, gradient, y, vast
            )

    def reduce_y(self, y: Vector) -> Vector:
        return (y - self._shifts)[self.rows]


def eliminate(model: Model, limits: StageLimits) -> Reduction:
    least_gain, dearest, watch = limits
    (m, n), by_row, by_column = model.matrix.shape, model.matrix.rows, model.matrix.by_column(watch)
    rows, columns = np.zeros((4, m)), np.array([model.lower, model.upper, model.c, dearest])
    rows[LOWER], rows[UPPER] = model.row_lower, model.row_upper
    rows_gone, columns_gone = np.zeros(m, bool), np.full(n, KEPT, np.int32)
    awake, log, numbers = np.ones(m + n, bool), np.empty((m + n, 3), np.int64), np.empty((m + n, 5))
    state = rows, columns, rows_gone, columns_gone, awake[:m], awake[m:], log, numbers
    reduce = partial(cast(Any, elimination.reduce), *by_row, *by_column, *state, np.zeros(n, bool))
    logged, offset, witness = 0, model.offset, None
    sweeps = MOST_SWEEPS if size(model) <= RUN else 1  # in one call
    for _ in range(MOST_SWEEPS // sweeps):
        watch()
        logged, row, column, sign, constant, is_done = reduce(logged, sweeps)
        offset += constant
        if is_done:
            break

    is_untouched = not (np.count_nonzero(rows_gone) or np.count_nonzero(columns_gone != KEPT))
    if row < 0 and column < 0 and is_untouched:
        return Reduction(model)
    watch()
    kept_rows, row_numbers = kept_and_numbers(~rows_gone)
    kept_columns, column_numbers = kept_and_numbers(columns_gone == KEPT)
    if row >= 0:
        witness = unit_ray(ROWS, len(kept_rows), row_numbers[row], sign)
    elif column >= 0:
        witness = unit_ray(COLUMNS, len(kept_columns), column_numbers[column], sign)
    most = int((by_row.starts[1:] - by_row.starts[:-1])[kept_rows].sum())
    entries = min(most, model.matrix.column_lengths[kept_columns].sum())
    left = iteration_cost(entries, len(kept_rows) + len(kept_columns))
    if witness is None and left >= (1 - least_gain) * size(model):
        return Reduction(model)
    watch()
    matrix = Matrix(extract(by_row, kept_rows, column_numbers, most), len(kept_columns))
    watch()
    reduced = Model(
        columns[COST, kept_columns],
        matrix,
        rows[LOWER, kept_rows],
        rows[UPPER, kept_rows],
        columns[LOWER, kept_columns],
        columns[UPPER, kept_columns],
        offset,
    )
    watch()
    stage = Elimination(
        model,
        (kept_rows, kept_columns),
        (columns[LOWER].copy(), rows[SHIFT].copy(), columns_gone),
        (log[:logged].copy(), numbers[:logged].copy()),
    )
    return Reduction(reduced, (stage,), witness)
