"""What the methods measure on an engine to set their steps: distances, norms and spreads."""

import math
from functools import partial
from typing import NamedTuple

from pdhg.engines import norm
from pdhg.engines.base import Engine
from pdhg.result import Spread
from pdhg_kernels.layout import AXES, COLUMNS, ROWS, SCALE, SCRATCH
from pdhg_kernels.passes import scaling, vectors
from pdhg_kernels.program import Call, Program, Sums

OF_EPOCH = tuple(Call(vectors.measure_epoch, axis, label=axis) for axis in AXES)
_LARGEST_ENTRY = Program(Call(scaling.largest_entry, ROWS, SCALE))
LANCZOS_STEPS = 300  # few beside a solve's iterations, and enough for a thousandth of the norm


class Distance(NamedTuple):
    """How far an axis moved in an epoch, on the scaled problem and in the steps' metric."""

    squares: float
    metric_squares: float
    size_squares: float  # of the point itself, in that metric


def distances(sums: Sums) -> tuple[Distance, Distance]:
    return sums.gather(Distance, COLUMNS), sums.gather(Distance, ROWS)


def spread(sums: Sums, engine: Engine) -> Spread:
    return partial(_deviations, sums, engine.counts)


def no_spread() -> tuple[float, float]:
    return 0.0, 0.0


def _deviations(sums: Sums, counts: tuple[int, int]) -> tuple[float, float]:
    def deviation(axis: int) -> float:
        count = max(counts[axis], 1)
        variance = sums[axis, "log_squares"] / count - (sums[axis, "logarithms"] / count) ** 2
        return math.sqrt(max(variance, 0.0)) / math.log(10)

    return deviation(COLUMNS), deviation(ROWS)


def largest_entry(engine: Engine) -> float:
    engine.run(_LARGEST_ENTRY)
    return float(engine.get(ROWS, SCRATCH).max(initial=0.0)) or 1.0


def spectral_norm(engine: Engine) -> float:
    return norm.spectral_norm(engine, engine.get(COLUMNS, SCALE), LANCZOS_STEPS)
