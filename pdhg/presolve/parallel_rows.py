"""The stage that keeps one of each set of parallel rows, with the tightest sides."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import (
    Reduction,
    Stage,
    StageLimits,
    kept_and_numbers,
    probes,
    size,
    tightest,
)
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.csr import iteration_cost
from pdhg_kernels.jit import Ints, Longs
from pdhg_kernels.presolve.merging import confirm_twins


class Twins(NamedTuple):
    """Row `going[t]` is `ratios[t]` times row `staying[t]`."""

    going: Ints
    staying: Ints
    ratios: Vector


class RowMerge(Stage):
    def __init__(
        self, before: Model, rows: Ints, twins: Twins, owners: tuple[Longs, Longs]
    ) -> None:
        super().__init__(before, rows, np.arange(len(before.c), dtype=np.int32))
        self._twins, self._owners = twins, owners

    def restore_x(self, x: Vector, ray: bool) -> None:
        pass

    def restore_y(self, y: Vector, ray: bool) -> None:
        going, staying, ratios = self._twins
        for owners, sign in zip(self._owners, (1, -1), strict=True):
            owners = owners[sign * y[staying[owners]] > 0]
            y[going[owners]] = y[staying[owners]] / ratios[owners]
            y[staying[owners]] = 0.0

    def reduce_y(self, y: Vector) -> Vector:
        going, staying, ratios = self._twins
        return (y + np.bincount(staying, ratios * y[going], len(y)))[self.rows]


def _candidates(model: Model, watch: Callable[[], None]) -> Twins:
    """Pairs of rows that may be parallel.

    Parallel rows agree in the ratio of their products with any two vectors.
    """
    first, second = map(model.matrix.times, probes(len(model.c)))
    keys = first / second
    watch()
    order = keys.argsort().astype(np.int32)
    watch()
    keys, same = keys[order], np.zeros(len(keys), bool)
    same[1:] = abs(keys[1:] - keys[:-1]) <= 1e-12 * abs(keys[1:])
    if not np.count_nonzero(same):
        return Twins(order[:0], order[:0], keys[:0])
    # The lowest row of each group stays, whatever order the sort left it in.
    leaders = np.minimum.reduceat(order, np.flatnonzero(~same))[(~same).cumsum() - 1]
    going, staying = order[order != leaders], leaders[order != leaders]
    return Twins(going, staying, second[going] / second[staying])


def _confirmed(model: Model, twins: Twins) -> Twins:
    ratios = twins.ratios.copy()
    confirm_twins(*model.matrix.rows, twins.going, twins.staying, ratios, np.zeros(len(model.c)))
    return Twins(twins.going[good := ratios != 0], twins.staying[good], ratios[good])


def merge_parallel_rows(model: Model, limits: StageLimits) -> Reduction:
    least_gain, _, watch = limits
    if not model.matrix.nnz:
        return Reduction(model)
    twins = _candidates(model, watch)
    starts, going = model.matrix.rows.starts, twins.going
    gain = len(going) and iteration_cost((starts[going + 1] - starts[going]).sum(), len(going))
    if gain <= least_gain * size(model):
        return Reduction(model)
    watch()
    twins = _confirmed(model, twins)
    watch()
    for _attempt in range(2):
        ends = [side[twins.going] / twins.ratios for side in (model.row_lower, model.row_upper)]
        lower, upper, owners = tightest(
            model.row_lower, model.row_upper, twins.staying, np.minimum(*ends), np.maximum(*ends)
        )
        agree = (lower <= upper)[twins.staying]  # a conflict is left for the iteration to prove
        if agree.all():
            break
        twins = Twins(twins.going[agree], twins.staying[agree], twins.ratios[agree])
    if not len(twins.going):
        return Reduction(model)
    m, n = model.matrix.shape
    rows, _ = kept_and_numbers(np.bincount(twins.going, minlength=m) == 0)
    matrix = Matrix(
        extract(model.matrix.rows, rows, np.arange(n, dtype=np.int32), model.matrix.nnz), n
    )
    reduced = replace(model, matrix=matrix, row_lower=lower[rows], row_upper=upper[rows])
    return Reduction(reduced, (RowMerge(model, rows, twins, owners),))
