"""The metric of the factored steps, which lives on the whole problem."""

import math

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.engines.measures import Distance
from pdhg.model.scales import Typical
from pdhg.result import Spread
from pdhg_kernels.factored import metric
from pdhg_kernels.factored.steps import FLOOR, MEAN_MOVE, NODE_SIZE
from pdhg_kernels.layout import AXES, COLUMNS, ROWS, SCRATCH
from pdhg_kernels.passes.movement import LEAST_SHARE
from pdhg_kernels.program import Call, Pass, Program, Sums

START_SHARE = 10.0  # times the relative residual: how far off the first point is taken to be


def _on_both(kernel: Pass) -> list[Call]:
    return [Call(kernel, axis, k=axis, label=axis) for axis in AXES]


_MEASURE_START = Program(Call(metric.guess_slacks, ROWS), *_on_both(metric.measure_start))
_START = Program(*_on_both(metric.start_shape))
_MEASURE = Program(Call(metric.settle_slacks, ROWS), *_on_both(metric.measure_nodes))
_LEARN = Program(
    Call(metric.learn_columns, COLUMNS, SCRATCH, COLUMNS, COLUMNS),
    Call(metric.learn_slacks, ROWS, k=ROWS, label=ROWS),
)


def _totals(sums: Sums, *names: str) -> list[float]:
    return [sums[COLUMNS, name] + sums[ROWS, name] for name in names]


def start(engine: Engine, typical: Typical) -> float:
    """Set the metric from the point just checked, and return an ω to go with it."""
    sums, root = engine.run(_MEASURE_START), math.sqrt(sum(engine.counts))
    values, gradients = map(math.sqrt, _totals(sums, "values", "gradients"))
    values, gradients = values or typical.sides or 1.0, gradients or typical.costs or 1.0
    primal, dual = math.sqrt(sums[ROWS, "errors"]), math.sqrt(sums[COLUMNS, "errors"])
    share = START_SHARE * max(primal / values, dual / gradients, 1e-9) / root
    engine.scalars[NODE_SIZE] = values / root
    engine.set_by_axis(MEAN_MOVE, share * values, share * gradients)
    engine.run(_START)
    return gradients / values


def learn(engine: Engine, iterations: int) -> tuple[Distance, Distance, Spread]:
    """Update the metric after an epoch. Returns the distances moved, and the steps' spread."""
    sums, nodes = engine.run(_MEASURE), sum(engine.counts)
    moved, priced, values = _totals(sums, "moved", "priced", "values")
    engine.set_by_axis(MEAN_MOVE, moved / nodes, priced / nodes)
    engine.scalars[NODE_SIZE] = math.sqrt(values / nodes)
    engine.scalars[FLOOR] = LEAST_SHARE / iterations
    sums = engine.run(_LEARN)
    primal = Distance(math.nan, *_totals(sums, "moved", "size"))
    dual = Distance(math.nan, *_totals(sums, "priced", "price_size"))
    return primal, dual, measures.spread(sums, engine)
