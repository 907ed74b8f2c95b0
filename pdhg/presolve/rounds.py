"""Applies the stages in rounds, while they pay."""

from collections.abc import Callable

from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, largest_ordinary_cost
from pdhg.model.validation import Point
from pdhg.presolve.aggregation import aggregate
from pdhg.presolve.doubletons import substitute
from pdhg.presolve.elimination import eliminate
from pdhg.presolve.folding import fold
from pdhg.presolve.parallel_rows import merge_parallel_rows
from pdhg.presolve.reduction import Reduction, StageLimits, size
from pdhg.presolve.shear import shear_columns

MOST_ROUNDS = 4
# The share of an iteration's work that a stage must save to be worth a copy of the matrix.
LEAST_GAIN = 0.01
# A stage's Python costs what a thousand iterations spend on so many entries. So on a small model
# a later stage must save those, or else this share.
LEAST_SAVING, AMPLE_GAIN = 400, 0.15
# Folding must save this share of the columns, and so many entries, as looking for it costs more.
FOLDING_GAIN, FOLDING_SAVING = 0.1, 20_000


def _least_gain(model: Model) -> float:
    return max(LEAST_GAIN, min(LEAST_SAVING / (size(model) + 1), AMPLE_GAIN))


def presolve(
    model: Model, scales: Scales, watch: Callable[[], None], start: Point | None = None
) -> Reduction:
    dearest = largest_ordinary_cost(model, scales.columns) / scales.columns
    reduction = shear_columns(model, StageLimits(LEAST_GAIN, dearest, watch))
    if reduction.stages:
        model.matrix.forget_columns()

    def folding(model: Model, limits: StageLimits) -> Reduction:
        gain = max(FOLDING_GAIN, FOLDING_SAVING / (size(model) + 1))
        return fold(model, limits._replace(least_gain=gain), start and reduction.reduce(*start))

    for round_ in range(MOST_ROUNDS):
        before = size(reduction.model)
        first = eliminate, folding, substitute, merge_parallel_rows, aggregate
        for stage in (eliminate, substitute, aggregate) if round_ else first:
            watch()
            gain = LEAST_GAIN if stage is eliminate and not round_ else _least_gain(reduction.model)
            step = stage(reduction.model, StageLimits(gain, dearest, watch))
            reduction = reduction.then(step)
            for done in step.stages:
                dearest = dearest[done.columns]
                done.before.matrix.forget_columns()
            if reduction.witness is not None:
                return reduction
            if stage is eliminate:
                before = size(reduction.model)
        if size(reduction.model) >= before:
            break
    watch()
    return reduction
