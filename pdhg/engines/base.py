"""The seam between the methods and the hardware."""

import abc
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pdhg.engines.check import Check
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.packing import never_stop
from pdhg_kernels.layout import COLUMNS, COST, LOWER, POINT, ROWS, SCALARS, UPPER
from pdhg_kernels.program import Program, Sums

AXES = COLUMNS, ROWS
# A long program is cut into runs of about this many matrix entries, to stay responsive.
WORK_BETWEEN_LOOKS = 20_000_000
DRIVER_WORK = 3000  # the driver's time for each iteration, in matrix entries


class DeviceFailure(Exception):
    """A device cannot be used, or has failed and taken its vectors with it. Says why."""


class Epoch(Protocol):
    """A method's iterations between two restarts, as an engine sees them."""

    length: int
    error: float  # the fixed-point error after the last block
    omega: float
    is_over: bool
    may_rest: bool  # whether elements may be left out

    def advance(self, engine: "Engine") -> Check:
        """Run one block of iterations."""

    def wants_check(self, partial: Check, offset: float) -> bool:
        """Whether a check of a part, whose objective lacks `offset`, calls for one of the whole."""


class Engine(abc.ABC):
    """A matrix, the fields of its two axes, and the scalars.

    Attributes:
        counts: The numbers of columns and of rows.
        cost: The work of one iteration in this process, in matrix entries.
        scalars: A method writes parameters here before `run`.
        watch: Called between the parts of a long program. It may raise to abandon it.
    """

    device: str
    cost: int
    fits_single: bool  # whether float32 has the range for the matrix
    shortest_block = 40  # the iterations between two checks
    may_fail = False  # whether the host should keep a copy of the best point
    may_factor = False  # whether the factored preconditioner can work beside it

    def __init__(self, counts: tuple[int, int]) -> None:
        self.counts = counts
        self.scalars = np.zeros(SCALARS)
        self.watch: Callable[[], None] = never_stop

    @property
    def work(self) -> float:
        """Of one iteration, with the driver's share. The same in every process."""
        return self.cost + DRIVER_WORK

    def run(self, program: Program) -> Sums:
        self.execute(program)
        return Sums(program, self.scalars)

    def iterate(self, epoch: Epoch) -> Check:
        """Advance until it is time for a check of the whole problem, and return that check.

        An engine may hand the epoch another engine, which holds only what can move.
        """
        return epoch.advance(self)

    @abc.abstractmethod
    def execute(self, program: Program) -> None: ...

    @abc.abstractmethod
    def put(self, axis: int, field: int, values: Vector) -> None: ...

    @abc.abstractmethod
    def fill(self, axis: int, field: int, value: float) -> None: ...

    @abc.abstractmethod
    def get(self, axis: int, field: int) -> Vector: ...

    def rest(self) -> None:  # noqa: B027
        """Let go of threads until the next `run`."""

    def set_by_axis(self, scalar: int, for_columns: float, for_rows: float) -> None:
        self.scalars[scalar + COLUMNS], self.scalars[scalar + ROWS] = for_columns, for_rows

    def load(self, model: Model) -> None:
        """Take the costs and bounds of a model with this matrix."""
        for axis, field, values in (
            (COLUMNS, COST, model.c),
            (COLUMNS, LOWER, model.lower),
            (COLUMNS, UPPER, model.upper),
            (ROWS, LOWER, model.row_lower),
            (ROWS, UPPER, model.row_upper),
        ):
            self.watch()
            self.put(axis, field, values)

    def start_from(self, x: Vector, y: Vector) -> None:
        self.put(COLUMNS, POINT, x)
        self.put(ROWS, POINT, y)

    def pair(self, field: int) -> tuple[Vector, Vector]:
        return self.get(COLUMNS, field), self.get(ROWS, field)
