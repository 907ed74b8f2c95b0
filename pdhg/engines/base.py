"""The interface between the methods and the hardware."""

import abc
import functools
from collections.abc import Callable, Generator
from typing import Self, TypeVar

import numpy as np

from pdhg.engines import work
from pdhg.engines.check import Check
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.csr import never_stop
from pdhg_kernels.layout import BLENDS, COLUMNS, COST, LOWER, POINT, ROWS, SCALARS, UPPER
from pdhg_kernels.program import Program, Sums

AXES = COLUMNS, ROWS
_DATA = (
    *((COLUMNS, COST, "c"), (COLUMNS, LOWER, "lower"), (COLUMNS, UPPER, "upper")),
    *((ROWS, LOWER, "row_lower"), (ROWS, UPPER, "row_upper")),
)

T = TypeVar("T")
# Long work that yields between its parts, so that the driver can pause there and go on later.
InParts = Generator[None, None, T]


@functools.lru_cache(maxsize=256)
def _blends(done: int, iterations: int) -> Vector:
    counts = np.arange(done, done + iterations + 2.0)
    return counts[:-1] / counts[1:]


class DeviceFailure(Exception):
    """A device cannot be used, or has failed and taken its vectors with it. Says why."""


class Engine(abc.ABC):
    """A matrix, the fields of its two axes, and the scalars.

    Attributes:
        counts: The numbers of columns and of rows.
        cost: The work of one iteration in this process, in matrix entries.
        scalars: A method writes parameters here before `run`.
        watch: Called between the parts of a long set-up. It may raise to abandon it.
    """

    device: str
    cost: int
    fits_single: bool  # whether float32 has the range for the matrix
    shortest_block = 40  # the iterations between two checks
    is_remote = False  # whether its vectors are costly for the host to reach, and may be lost
    may_factor = False  # whether the factored preconditioner can work beside it

    def __init__(self, counts: tuple[int, int]) -> None:
        self.counts = counts
        self.scalars = np.zeros(SCALARS)
        self.watch: Callable[[], None] = never_stop

    @functools.cached_property
    def work(self) -> float:
        """The work of one iteration with the driver's share, which is the same in every process."""
        return self.cost + work.PYTHON_PER_ITERATION

    def run(self, program: Program) -> Sums:
        self.execute(program)
        return Sums(program, self.scalars)

    def measure(self, program: Program, scalars: dict[int, float]) -> Sums:
        """Set those scalars and run a program, as one of many in a long set-up."""
        self.watch()
        self.set_scalars(scalars)
        return self.run(program)

    def run_in_parts(self, program: Program) -> InParts[Sums]:
        yield from ()
        return self.run(program)

    def working_set(self, omega: float, restarted: bool) -> "Engine":
        """The engine for the next blocks: this one, or one that holds only what can move."""
        return self

    def check_is_due(self, iterations: int) -> bool:
        """Whether so many iterations on the working set call for a check of the whole."""
        return True

    def check_whole(self, sums: Sums, error: float) -> Check:
        """Check the whole problem, after a block that left these sums and fixed-point error."""
        return sums.gather(Check)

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

    def working(self, watch: Callable[[], None] = never_stop) -> Self:
        """A context in which long work calls `watch`. Its end stops the threads."""
        self.watch = watch
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.watch = never_stop
        self.rest()

    def set_scalars(self, values: dict[int, float]) -> None:
        for index, value in values.items():
            self.scalars[index] = value

    def set_by_axis(self, scalar: int, for_columns: float, for_rows: float) -> None:
        self.scalars[scalar + COLUMNS], self.scalars[scalar + ROWS] = for_columns, for_rows

    def set_blends(self, done: int, iterations: int) -> None:
        """Set Halpern's weights for a block that follows `done` iterations of its epoch."""
        self.scalars[BLENDS : BLENDS + iterations + 1] = _blends(done, iterations)

    def load(self, model: Model, held: Model | None = None) -> None:
        """Take the costs and bounds of a model with this matrix, bar those shared with `held`."""
        for axis, field, name in _DATA:
            if (values := getattr(model, name)) is not getattr(held, name, None):
                self.watch()
                self.put(axis, field, values)

    def start_from(self, x: Vector, y: Vector) -> None:
        self.put(COLUMNS, POINT, x)
        self.put(ROWS, POINT, y)

    def pair(self, field: int) -> tuple[Vector, Vector]:
        return self.get(COLUMNS, field), self.get(ROWS, field)
