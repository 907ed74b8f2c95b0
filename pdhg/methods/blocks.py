"""The programs of Halpern's iteration, in either precision."""

import functools
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import SIDES, Engine
from pdhg.engines.check import check_steps
from pdhg_kernels.layout import ANCHOR, COLUMNS, CURRENT, GENERAL, OFFSET, ROWS, WEIGHTS
from pdhg_kernels.passes import halpern, mixed
from pdhg_kernels.program import Pass, Program, Step


class Passes(NamedTuple):
    lean: tuple[Pass, Pass]
    kept: tuple[Pass, Pass]
    source: int


DOUBLE = Passes(
    (halpern.halpern_primal, halpern.halpern_dual),
    (halpern.halpern_primal_kept, halpern.halpern_dual_kept),
    CURRENT,
)
MIXED = Passes(
    (mixed.mixed_primal, mixed.mixed_dual), (mixed.mixed_primal_kept, mixed.mixed_dual_kept), OFFSET
)


def iteration(halves: tuple[Pass, Pass], source: int, k: int) -> list[Step]:
    return [Step(half, side, source, k) for side, half in enumerate(halves)]


BEGIN_EPOCH = Program(*(Step(halpern.drop_anchor, side) for side in SIDES))
FIRST_STEP = Program(*iteration(DOUBLE.kept, CURRENT, 0), check_steps()[0])
_SHIFT = Program(
    Step(mixed.shift_columns, COLUMNS, ANCHOR, label=COLUMNS),
    Step(mixed.shift_rows, ROWS, ANCHOR, label=ROWS),
)


@functools.lru_cache(maxsize=128)
def block(passes: Passes, iterations: int) -> Program:
    """Iterations and a check."""
    steps = [
        step for k in range(iterations - 1) for step in iteration(passes.lean, passes.source, k)
    ]
    return Program(*steps, *iteration(passes.kept, passes.source, iterations - 1), *check_steps())


def set_weights(engine: Engine, done: int, iterations: int) -> None:
    """For a block that follows that many iterations of its epoch."""
    counts = np.arange(done, done + iterations + 2.0)
    np.divide(counts[:-1], counts[1:], out=engine.scalars[WEIGHTS : WEIGHTS + iterations + 1])


def shift_to_anchor(engine: Engine, error: float) -> bool:
    """Prepare the float32 fields. Says whether the epoch, at this fixed-point error, fits them."""
    if not (engine.fits_single and 1 / mixed.RANGE < error < mixed.RANGE):
        return False
    sums = engine.run(_SHIFT)
    engine.set_by_side(GENERAL, sums[COLUMNS, "general"], sums[ROWS, "general"])
    return sums[COLUMNS, "unfit"] + sums[ROWS, "unfit"] == 0
