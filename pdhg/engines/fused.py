"""The programs of `FusedStep`."""

import functools
from typing import Any, NamedTuple

import numpy as np

from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg.rules.formula import Formula, with_rule
from pdhg_kernels import layout
from pdhg_kernels.layout import AXES, COLUMNS, CURRENT, ROWS
from pdhg_kernels.passes import step, vectors
from pdhg_kernels.passes.online import HELD
from pdhg_kernels.passes.step import SCALED
from pdhg_kernels.program import Call, Program

# Ctrl-C is heard between two compiled calls or graphs, each of at most so many iterations.
LONGEST_RUN = 1000


class Programs(NamedTuple):
    """The programs that depend on the rule. Each pair has one for each axis."""

    halves: tuple[Program, ...]
    iteration: Program
    updates: tuple[Program, ...]  # apply what is pending now


@functools.lru_cache(maxsize=32)
def programs_for(formula: Formula | None) -> Programs:
    primal, dual, update = (
        with_rule(kernel, formula)
        for kernel in (step.online_primal, step.online_dual, step.online_update)
    )

    def half(axis: int, place: int) -> tuple[Call, Call]:
        end = Call(step.end_half, k=2 * (layout.SUMS + place) + axis)
        return Call((primal, dual)[axis], axis, CURRENT), end

    halves = tuple(Program(*half(axis, 0)) for axis in AXES)
    updates = tuple(Program(Call(update, axis, k=axis)) for axis in AXES)
    return Programs(halves, Program(*half(COLUMNS, 0), *half(ROWS, 1)), updates)


@functools.cache
def showing(kind: int, axis: int) -> Program:
    return Program(Call(step.show, axis, k=kind + axis))


@functools.cache
def taking(kind: int, axis: int) -> Program:
    """The program that sets a vector from SCRATCH.

    A new x is also the one that the next dual half reflects.
    """
    product = [Call(vectors.multiply, ROWS, CURRENT, HELD)]
    is_x = (kind, axis) == (step.ITERATE, COLUMNS)
    return Program(Call(step.take, axis, k=kind + axis), *product * is_x)


RESCHEDULE = Program(Call(step.reschedule))
RESIDUALS = Program(*CHECK.calls, *showing(step.VIOLATION, ROWS).calls)


def is_on_a_gpu(value: Any) -> bool:
    return hasattr(value, "__cuda_array_interface__")


def load(engine: Engine, model: Model, scales: Scales | None) -> None:
    """Load the data, with x = clip(0, l, u) and T = Σ = 1."""
    engine.load(model)
    is_plain = not model.lower.any() and (model.upper == np.inf).all()
    if not is_plain:
        engine.put(COLUMNS, CURRENT, x := np.clip(0.0, model.lower, model.upper))
        engine.put(ROWS, HELD, model.matrix.times(x))
    if scales is not None:
        engine.put_pair(layout.SCALE, *scales)
        engine.put_pair(layout.STEP, *(own * own for own in scales))
    bounds = step.NONNEGATIVE if is_plain else step.ANY_BOUNDS
    engine.set_scalars({layout.GENERAL + COLUMNS: bounds, SCALED: scales is not None})
    engine.model = None  # a step outlives its problem
