"""What the methods measure on an engine to set their steps: distances, norms and spreads."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import AXES, Engine
from pdhg.result import Spread
from pdhg.verify.criterion import Norms
from pdhg_kernels.layout import COLUMNS, ROWS, SCALE, SCRATCH
from pdhg_kernels.passes import scaling, vectors
from pdhg_kernels.program import Call, Program, Sums

DISTANCE_CALLS = tuple(Call(vectors.epoch_distance, axis, label=axis) for axis in AXES)
SPREAD_CALLS = tuple(Call(vectors.step_spread, axis, label=axis) for axis in AXES)
_DATA_NORMS = Program(*(Call(vectors.data_norms, axis, label=axis) for axis in AXES))
_LARGEST_ENTRY = Program(Call(scaling.largest_entry, ROWS, SCALE))
_POWER_ROUNDS = Program(
    *[
        Call(scaling.power_step, ROWS, SCRATCH, (COLUMNS, "square"), ROWS),
        Call(scaling.power_step, COLUMNS, SCRATCH, (ROWS, "square"), COLUMNS),
    ]
    * 20
)


class Distance(NamedTuple):
    """How far an axis moved in an epoch, on the scaled problem and in the steps' metric."""

    squares: float
    metric_squares: float
    size_squares: float  # of the point itself, in that metric


def distances(sums: Sums) -> tuple[Distance, Distance]:
    return sums.gather(Distance, COLUMNS), sums.gather(Distance, ROWS)


def scaled_norms(engine: Engine) -> Norms:
    sums = engine.run(_DATA_NORMS)
    return Norms(math.sqrt(sums[ROWS, "bounds"]), math.sqrt(sums[COLUMNS, "costs"]))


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
    """‖Ã‖₂ by power iteration, or 1 for an empty matrix."""
    start = np.random.default_rng(0).standard_normal(engine.counts[COLUMNS])
    engine.put(COLUMNS, SCRATCH, start * engine.get(COLUMNS, SCALE))
    engine.scalars[_POWER_ROUNDS.slots[COLUMNS, "square"]] = previous = 0.0
    for _ in range(250):
        engine.watch()
        square = engine.run(_POWER_ROUNDS)[COLUMNS, "square"]
        if not square > previous * (1 + 2e-5):
            break
        previous = square
    return math.sqrt(square) or 1.0
