"""The programs of Halpern's iteration, in either precision."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import Engine
from pdhg.engines.check import check_calls
from pdhg.model.validation import Vector
from pdhg_kernels.layout import ANCHOR, AXES, BLENDS, COLUMNS, CURRENT, GENERAL, ROWS
from pdhg_kernels.passes import halpern, mixed
from pdhg_kernels.passes.halpern import OFFSET
from pdhg_kernels.program import Call, Pass, Program


class Passes(NamedTuple):
    plain: tuple[Pass, Pass]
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


class Step(NamedTuple):
    """The sums that a kept step's length follows from."""

    primal_move: float
    dual_move: float
    coupling: float


def iteration(halves: tuple[Pass, Pass], source: int, k: int, label: Hashable = None) -> list[Call]:
    return [Call(half, axis, source, k, label) for axis, half in enumerate(halves)]


FIRST = "first"  # the label of an epoch's first step
BEGIN_EPOCH = Program(*(Call(halpern.drop_anchor, axis) for axis in AXES))
FIRST_STEP = Program(*iteration(DOUBLE.kept, CURRENT, 0, FIRST), check_calls(FIRST)[0])
_SHIFT = Program(
    Call(mixed.shift_columns, COLUMNS, ANCHOR, label=COLUMNS),
    Call(mixed.shift_rows, ROWS, ANCHOR, label=ROWS),
)


@functools.lru_cache(maxsize=128)
def block(passes: Passes, iterations: int, checked: bool = True, opens: bool = False) -> Program:
    """The program of so many iterations, and then a check or just the fixed-point error.

    If it `opens` an epoch, the first of them is FIRST_STEP.
    """
    middle = range(opens, iterations - 1)
    return Program(
        *(FIRST_STEP.calls if opens else ()),
        *(step for k in middle for step in iteration(passes.plain, passes.source, k)),
        *iteration(passes.kept, passes.source, iterations - 1),
        *check_calls()[: 1 + checked],
    )


def set_blends(engine: Engine, done: int, iterations: int) -> None:
    """Set Halpern's weights for a block that follows `done` iterations of its epoch."""
    engine.scalars[BLENDS : BLENDS + iterations + 1] = _blends(done, iterations)


@functools.lru_cache(maxsize=256)
def _blends(done: int, iterations: int) -> Vector:
    counts = np.arange(done, done + iterations + 2.0)
    return counts[:-1] / counts[1:]


def shift_to_anchor(engine: Engine, error: float) -> bool:
    """Prepare the float32 fields. Says whether the epoch, at this fixed-point error, fits them."""
    if not (engine.fits_single and 1 / mixed.RANGE < error < mixed.RANGE):
        return False
    sums = engine.run(_SHIFT)
    engine.set_by_axis(GENERAL, sums[COLUMNS, "general"], sums[ROWS, "general"])
    return sums[COLUMNS, "unfit"] + sums[ROWS, "unfit"] == 0
