"""Static scaling by Sinkhorn, Ruiz, L2 and Pock-Chambolle, and the scaled matrix's norm."""

import functools
import math
from collections.abc import Callable

import numpy as np

from pdhg.engines.base import AXES, Engine
from pdhg.model.scales import Scales
from pdhg.model.scaling_passes import parse_scaling
from pdhg_kernels.layout import COLUMNS, EXPONENT, ROWS, SCALE, SCRATCH
from pdhg_kernels.passes import scaling
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Call, Pass, Program


@functools.lru_cache(maxsize=16)
def _equilibrate(kernel: Pass, rounds: int) -> Program:
    """Both axes' factors come from the same matrix."""
    measure = [Call(kernel, axis, SCALE, EXPONENT + axis) for axis in AXES]
    return Program(*(measure + [copy(axis, SCRATCH, SCALE) for axis in AXES]) * rounds)


def apply_scaling(engine: Engine, text: str, sinkhorn: Callable[[int], Scales]) -> None:
    """Apply the passes that `text` names to SCALE, which starts at 1.

    `sinkhorn` gives the host's scales after so many rounds. They do not depend on earlier passes.
    """
    for name, value in parse_scaling(text):
        engine.watch()
        if name == "sinkhorn":
            for axis, scales in enumerate(sinkhorn(int(value)) if value else ()):
                engine.put(axis, SCALE, scales)
        elif name == "ruiz":
            engine.run(_equilibrate(scaling.scale_by_maximum, int(value)))
        elif name != "none":
            exponents = (2.0, 2.0) if name == "l2" else (2 - value, value)
            engine.set_by_axis(EXPONENT, *exponents)
            kernel = scaling.scale_by_sum if exponents == (1, 1) else scaling.scale_by_power
            engine.run(_equilibrate(kernel, 1))


UNIFORM_METRIC = Program(*(Call(scaling.uniform_metric, axis) for axis in AXES))
_LARGEST_ENTRY = Program(Call(scaling.largest_entry, ROWS, SCALE))
_POWER_ROUNDS = Program(
    *[
        Call(scaling.power_step, ROWS, SCRATCH, (COLUMNS, "square"), ROWS),
        Call(scaling.power_step, COLUMNS, SCRATCH, (ROWS, "square"), COLUMNS),
    ]
    * 20
)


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
