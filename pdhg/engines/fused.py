"""The programs of `FusedStep`, and what it asks of a device."""

import functools
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from pdhg.engines.base import AXES
from pdhg.engines.check import CHECK
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg.model.validation import Vector
from pdhg.rules.formula import Formula, with_rule
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, CURRENT, HELD, ROWS
from pdhg_kernels.passes import step, vectors
from pdhg_kernels.program import Call, Program, Sums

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
    first, second = (
        Program(Call(half, axis, CURRENT), Call(step.end_half, k=axis))
        for axis, half in zip(AXES, (primal, dual), strict=True)
    )
    updates = tuple(Program(Call(update, axis, k=axis)) for axis in AXES)
    return Programs((first, second), Program(*first.calls, *second.calls), updates)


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


class State(Protocol):
    """A step's matrix, fields and scalars on one device.

    Only `measure`, `largest` and `wait` wait for the device.
    """

    work: float  # of an iteration, in matrix entries

    def run(self, program: Program) -> None: ...

    def repeat(self, program: Program, times: int) -> None:
        """Run a program many times, with few compiled calls or graph launches."""

    def set_scalars(self, values: dict[int, float]) -> None: ...

    def holds(self, value: Any) -> bool:
        """Whether that is an array in the device's own memory, which the host cannot see."""

    def put(self, axis: int, field: int, values: Any) -> None:
        """Set a field from a vector in the problem's order."""

    def fill(self, axis: int, field: int, value: float) -> None: ...

    def get(self, axis: int, field: int) -> Any:
        """A copy of a field in the problem's order, on the device."""

    def measure(self, program: Program, scalars: dict[int, float]) -> Sums:
        """Set those scalars, run a program, and return its sums."""

    def largest(self, axis: int, field: int) -> float:
        """The largest value of a field that has no negative one."""

    def copy(self) -> Self: ...

    def wait(self) -> None: ...


def load(state: State, model: Model, scales: Scales | None) -> None:
    """Load the data, with x = clip(0, l, u) and T = Σ = 1. The other fields stay at zero."""
    fields: dict[tuple[int, int], Vector | float] = {
        (COLUMNS, layout.COST): model.c,
        (ROWS, layout.LOWER): model.row_lower,
        (ROWS, layout.UPPER): model.row_upper,
        (COLUMNS, layout.UPPER): np.inf,
    }
    plain = not model.lower.any() and (model.upper == np.inf).all()
    if not plain:
        x = fields[COLUMNS, CURRENT] = np.clip(0.0, model.lower, model.upper)
        fields[COLUMNS, layout.LOWER], fields[COLUMNS, layout.UPPER] = model.lower, model.upper
        fields[ROWS, HELD] = model.matrix.times(x)
    for axis in AXES:
        own = scales[axis] if scales else 1.0
        fields[axis, layout.SCALE], fields[axis, layout.STEP] = own, own * own
    for place, values in fields.items():
        if isinstance(values, float):
            state.fill(*place, values)
        else:
            state.put(*place, values)
    bounds = step.NONNEGATIVE if plain else step.ANY_BOUNDS
    state.set_scalars({layout.GENERAL + COLUMNS: bounds, layout.SCALED: scales is not None})
