"""The engine for one process's CPU cores."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from pdhg.engines import work
from pdhg.engines.base import Engine, Marks
from pdhg.engines.cpu.cutting import cut
from pdhg.model.limits import usable_cores
from pdhg.model.pausing import Pausable
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.packing import PackedAxis, order_rows
from pdhg_kernels.cpu.product import DOUBLES
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import Team, encode
from pdhg_kernels.csr import Matrices, never_stop
from pdhg_kernels.fields import Field, Fields
from pdhg_kernels.jit import Ints, LongTable
from pdhg_kernels.layout import AXES, COLUMNS, ROWS, UPPER
from pdhg_kernels.program import Program, Sums

Axes = tuple[PackedAxis, PackedAxis]


class CpuEngine(Engine):
    device = "cpu"
    members: tuple[Ints, Ints]  # of a restriction: its columns and rows, as the whole numbers them

    def __init__(self, axes: Axes, fields: Fields, team: Team, matrices: Matrices | None) -> None:
        counts = len(axes[COLUMNS].order.slots), len(axes[ROWS].order.slots)
        super().__init__(counts, fields, team)
        self.axes, self.matrices = axes, matrices
        self.cost = axes[COLUMNS].cost + axes[ROWS].cost
        self.work = self.cost + work.PYTHON_PER_ITERATION
        self.expect(self.cost)
        if self.cost < work.CHEAPER_THAN_A_CHECK:
            self.shortest_block *= 2
        self.fits_single = axes[ROWS].kind != DOUBLES
        self.has_long_rows = any(axis.order.pieces for axis in axes)
        self._memory = axes[COLUMNS].address, axes[ROWS].address, self.scalars.ctypes.data

    @classmethod
    def of(
        cls, matrices: Matrices, fields: Fields, team: Team, watch: Callable[[], None] = never_stop
    ) -> Self:
        return cls(pack(matrices, fields, team, watch), fields, team, matrices)

    def with_fields(self, fields: Fields, matrices: Matrices | None) -> Self:
        """An engine that shares the packed matrix, and nothing else."""
        axes = self.axes[COLUMNS].sharing_matrix(), self.axes[ROWS].sharing_matrix()
        for axis in AXES:
            _give_fields(axes[axis], axis, fields, 0)
        return type(self)(axes, fields, self.team, matrices)

    def restrict(self, marks: tuple[Marks, Marks]) -> Self:
        assert self.matrices is not None
        matrices, members = cut(self.axes, self.matrices, marks, self.team)
        axes = pack(matrices, self.fields, self.team, kind=self.axes[ROWS].kind)
        for own, whole, listed in zip(axes, self.axes, members, strict=True):
            own.link(whole, listed)
        part = type(self)(axes, self.fields, self.team, matrices)
        part.members = members
        return part

    def expect(self, load: int) -> None:
        """Size the team, and the parts of a long program, for iterations of that much work."""
        self.threads = max(1, min(self.team.size, load // work.PER_THREAD))
        self._calls_in_a_part = max(1, 2 * work.BETWEEN_LOOKS // (load + 1))

    def execute(self, program: Program) -> None:
        table = encode(program, self.fields, self.has_long_rows)
        if len(table) <= self._calls_in_a_part:
            return self.team.run(table, self._memory, self.threads)
        for _ in self.run_in_parts(program):
            self.watch()

    def run_in_parts(self, program: Program) -> Pausable[Sums]:
        table, calls = encode(program, self.fields, self.has_long_rows), self._calls_in_a_part
        while len(table) > calls:
            self.execute_table(table[:calls])
            table = table[calls:]
            yield
        self.team.run(table, self._memory, self.threads)
        return Sums(program, self.scalars)

    def execute_table(self, table: LongTable) -> None:
        """Run calls that are encoded already, in one compiled call."""
        self.team.run(table, self._memory, self.threads)

    def put(self, axis: int, field: Field, values: Vector) -> None:
        self.axes[axis].fields[field][self.axes[axis].order.slots] = values

    def fill(self, axis: int, field: Field, value: float) -> None:
        self.axes[axis].fields[field] = value

    def get(self, axis: int, field: Field) -> Vector:
        return self.axes[axis].fields[field].take(self.axes[axis].order.slots)


def team_for(threads: int | None) -> Team:
    return Team(min(threads or usable_cores(), usable_cores()))


def pack(
    matrices: Matrices,
    fields: Fields,
    team: Team,
    watch: Callable[[], None] = never_stop,
    ghosts: tuple[int, int] = (0, 0),
    kind: int | None = None,
) -> Axes:
    """Pack both axes for the CPU's sweeps, from the rows of Aᵀ and of A.

    `ghosts` counts, for each axis, further elements that the other axis reads but that live in
    another process. They are numbered after the axis's own, and stored after its padding. `kind` is
    how the values are stored, if that is known.
    """
    size = len(matrices[ROWS].values) + len(matrices[ROWS].starts) + len(matrices[COLUMNS].starts)
    orders = team.outcomes(size, *(partial(order_rows, matrix.starts) for matrix in matrices))
    kind = kind_of_values(matrices[ROWS].values) if kind is None else kind
    axes: list[PackedAxis] = []
    jobs: list[Callable[[], None]] = []
    for axis in AXES:
        watch()
        other, other_size = orders[1 - axis], orders[1 - axis].size + ghosts[1 - axis]
        slots = other.slots
        if other_size > other.size:
            slots = np.append(slots, np.arange(other.size, other_size, dtype=np.int32))
        axes.append(packed := PackedAxis(matrices[axis].starts, orders[axis], other_size, kind))
        jobs.append(partial(_give_fields, packed, axis, fields, ghosts[axis]))
        jobs += packed.filling(matrices[axis], slots)
    team.outcomes(size, *jobs, watch=watch)
    return axes[COLUMNS], axes[ROWS]


def _give_fields(packed: PackedAxis, axis: int, fields: Fields, ghosts: int) -> None:
    packed.allocate(fields, packed.order.size + ghosts)
    if axis == COLUMNS:  # or the padding would count as having upper bounds
        packed.fields[UPPER] = np.inf
