"""What the methods measure on an engine to set their steps: distances, norms and spreads."""

import math
from typing import NamedTuple

from pdhg.engines.base import SIDES, Engine
from pdhg.verify.criterion import Norms
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.passes import vectors
from pdhg_kernels.program import Program, Step, Sums

DISTANCE_STEPS = tuple(Step(vectors.epoch_distance, side, label=side) for side in SIDES)
SPREAD_STEPS = tuple(Step(vectors.step_spread, side, label=side) for side in SIDES)
_DATA_NORMS = Program(*(Step(vectors.data_norms, side, label=side) for side in SIDES))


class Distance(NamedTuple):
    """From the epoch's start to POINT, on the scaled problem."""

    total: float
    squares: float
    metric_squares: float
    size_squares: float

    @property
    def relative(self) -> float:
        """Against the size of the coordinates that moved."""
        return math.sqrt(self.metric_squares / self.size_squares)


def distances(sums: Sums) -> tuple[Distance, Distance]:
    return sums.gather(Distance, COLUMNS), sums.gather(Distance, ROWS)


def scaled_norms(engine: Engine) -> Norms:
    sums = engine.run(_DATA_NORMS)
    return Norms(math.sqrt(sums[ROWS, "bounds"]), math.sqrt(sums[COLUMNS, "costs"]))


def spread(sums: Sums, engine: Engine) -> tuple[float, float]:
    """The standard deviations of log10 T and log10 Σ."""

    def deviation(side: int) -> float:
        count = max(engine.counts[side], 1)
        variance = sums[side, "log_squares"] / count - (sums[side, "logarithms"] / count) ** 2
        return math.sqrt(max(variance, 0.0)) / math.log(10)

    return deviation(COLUMNS), deviation(ROWS)
