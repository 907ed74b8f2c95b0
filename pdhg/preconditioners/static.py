"""Static scaling by Sinkhorn, Ruiz, L2 and Pock-Chambolle, and the scaled matrix's norm."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import SIDES, Engine
from pdhg.errors import InputError, suggest
from pdhg_kernels.layout import COLUMNS, EXPONENT, ROWS, SCALE, SCRATCH, SUMS
from pdhg_kernels.passes import scaling
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Pass, Program, Step

_DEFAULT_ARGUMENTS = {"sinkhorn": 40.0, "ruiz": 10.0, "pock-chambolle": 1.0, "l2": 0.0, "none": 0.0}
_REPEATED = {"sinkhorn": scaling.scale_by_mean, "ruiz": scaling.scale_by_maximum}
SETTLED = 0.01  # the root mean square of (new − old) / (new + old) over the columns' scales

_COUNT = Program(*(Step(scaling.count_entries, side, SCALE, EXPONENT) for side in SIDES))
_SINKHORN_ROUND = Program(
    *(Step(scaling.scale_by_mean, side, SCALE, into=SUMS + side) for side in (ROWS, COLUMNS))
)


class ScalingPass(NamedTuple):
    kernel: Pass
    exponents: tuple[float, float] = (1.0, 1.0)  # for columns and for rows
    rounds: int = 1


def parse_scaling(text: str) -> list[ScalingPass]:
    if not isinstance(text, str):
        raise InputError(f"scaling must be text such as 'ruiz:10,pock-chambolle:1', not {text!r}")
    passes = []
    for item in text.split(","):
        name, colon, written = (part.strip() for part in item.partition(":"))
        if name not in _DEFAULT_ARGUMENTS:
            raise InputError(f"scaling has no pass {name!r}. {suggest(name, _DEFAULT_ARGUMENTS)}")
        try:
            value = float(written) if colon else _DEFAULT_ARGUMENTS[name]
        except ValueError:
            value = math.nan
        if name in _REPEATED:
            if not (0 <= value <= 1000 and value == int(value)):
                raise InputError(f"scaling: {name} takes 0 to 1000 passes, not {written!r}")
            passes.append(ScalingPass(_REPEATED[name], rounds=int(value)))
        elif name == "pock-chambolle":
            if not 0 <= value <= 2:
                raise InputError(f"scaling: pock-chambolle takes β from 0 to 2, not {written!r}")
            kernel = scaling.scale_by_sum if value == 1 else scaling.scale_by_power
            passes.append(ScalingPass(kernel, (2 - value, value)))
        elif colon:
            raise InputError(f"scaling: {name} takes no argument")
        elif name == "l2":
            passes.append(ScalingPass(scaling.scale_by_power, (2.0, 2.0)))
    return passes


@functools.lru_cache(maxsize=16)
def _equilibrate(kernel: Pass, rounds: int) -> Program:
    """Both sides' factors come from the same matrix."""
    measure = [Step(kernel, side, SCALE, EXPONENT + side) for side in SIDES]
    return Program(*(measure + [copy(side, SCRATCH, SCALE) for side in SIDES]) * rounds)


def _balance_means(engine: Engine, most_rounds: int) -> None:
    """Sinkhorn's iteration. Unlike Ruiz's, its limit does not depend on the model's units."""
    engine.scalars[EXPONENT] = 0.0
    engine.run(_COUNT)
    for _ in range(most_rounds):
        engine.watch()
        engine.run(_SINKHORN_ROUND)
        if engine.scalars[SUMS + COLUMNS] <= SETTLED**2 * engine.counts[COLUMNS]:
            break


def apply_scaling(engine: Engine, text: str) -> None:
    """Multiply SCALE, which starts at 1, by the passes that `text` names."""
    for kernel, exponents, rounds in parse_scaling(text):
        engine.watch()
        if kernel is scaling.scale_by_mean:
            _balance_means(engine, rounds)
        else:
            engine.scalars[EXPONENT : EXPONENT + 2] = exponents
            engine.run(_equilibrate(kernel, rounds))


UNIFORM_METRIC = Program(*(Step(scaling.uniform_metric, side) for side in SIDES))
_LARGEST_ENTRY = Program(Step(scaling.largest_entry, ROWS, SCALE))
_POWER_ROUNDS = Program(
    *[
        Step(scaling.power_step, ROWS, SCRATCH, SUMS + COLUMNS, SUMS + ROWS),
        Step(scaling.power_step, COLUMNS, SCRATCH, SUMS + ROWS, SUMS + COLUMNS),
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
    engine.scalars[SUMS + COLUMNS] = previous = 0.0
    for _ in range(250):
        engine.watch()
        engine.run(_POWER_ROUNDS)
        square = float(engine.scalars[SUMS + COLUMNS])
        if not square > previous * (1 + 2e-5):
            break
        previous = square
    return math.sqrt(square) or 1.0
