"""The interface between the methods and the hardware."""

import abc
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pdhg.errors import InputError
from pdhg.model.minimisation import Model
from pdhg.model.pausing import Pausable
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Matrices, never_stop
from pdhg_kernels.fields import Field, Fields
from pdhg_kernels.layout import COLUMNS, COST, LOWER, ROWS, SCALARS, UPPER
from pdhg_kernels.program import Program, Sums

_DATA = (
    *((COLUMNS, COST, "c"), (COLUMNS, LOWER, "lower"), (COLUMNS, UPPER, "upper")),
    *((ROWS, LOWER, "row_lower"), (ROWS, UPPER, "row_upper")),
)


class DeviceFailure(InputError):
    """A GPU cannot be used, or has failed and taken its vectors with it. Its argument says why."""

    def __str__(self) -> str:
        return f"device='cuda' cannot be used: {self.args[0]}. Or use device='cpu'"


class Marks(NamedTuple):
    """The size of what is marked on an axis."""

    elements: float
    nonzeros: float


class Engine(abc.ABC):
    """A device that holds a matrix, the fields of its two axes, and the scalars.

    Attributes:
        counts: The numbers of columns and of rows.
        cost: The size of an iteration, in matrix entries.
        work: What one takes on this device, in the unit of `pdhg.engines.work`.
        model: The one whose costs and bounds were last loaded.
        scalars: A method writes parameters here before `run`.
        watch: Called between the parts of a long set-up. It may raise to abandon it.
    """

    device: str
    cost: int
    work: float
    fits_single: bool  # whether float32 has the range for the matrix
    shortest_block = 40  # the fewest iterations that are worth a turn of the driver
    is_remote = False  # whether its vectors are costly for the host to reach, and may be lost
    matrices: Matrices | None = None  # unpacked; kept only while it may have to restrict itself

    def __init__(self, counts: tuple[int, int], fields: Fields, team: Team) -> None:
        self.counts, self.fields, self.team = counts, fields, team
        self.model: Model | None = None
        self.scalars = np.zeros(SCALARS)
        self.watch: Callable[[], None] = never_stop

    @abc.abstractmethod
    def execute(self, program: Program) -> None:
        """Run a program without reading its sums."""

    @abc.abstractmethod
    def put(self, axis: int, field: Field, values: Vector) -> None: ...

    @abc.abstractmethod
    def fill(self, axis: int, field: Field, value: float) -> None: ...

    @abc.abstractmethod
    def get(self, axis: int, field: Field) -> Vector: ...

    def restrict(self, marks: tuple[Marks, Marks]) -> Self:
        """An engine for the elements that SCRATCH marks, if this one has its `matrices`.

        It sets MEMBER here. The new engine's fields are empty until `carry_in` fills them.
        """
        raise NotImplementedError

    def run(self, program: Program) -> Sums:
        self.execute(program)
        return Sums(program, self.scalars)

    def run_in_parts(self, program: Program) -> Pausable[Sums]:
        yield from ()
        return self.run(program)

    def rest(self) -> None:
        """Let go of threads until the next `run`."""
        self.team.rest()

    def working(self, watch: Callable[[], None] = never_stop) -> Self:
        """A context in which long work calls `watch`. At its end the engine rests."""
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

    def load(self, model: Model) -> None:
        """Take the costs and bounds of a model with this matrix, bar those held already."""
        held, self.model = self.model, None
        for axis, field, name in _DATA:
            if (values := getattr(model, name)) is not getattr(held, name, None):
                self.watch()
                self.put(axis, field, values)
        self.model = model

    def put_pair(self, field: Field, by_column: Vector, by_row: Vector) -> None:
        self.put(COLUMNS, field, by_column)
        self.put(ROWS, field, by_row)

    def pair(self, field: Field) -> tuple[Vector, Vector]:
        return self.get(COLUMNS, field), self.get(ROWS, field)
