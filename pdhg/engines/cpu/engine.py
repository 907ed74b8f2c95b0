"""The engine for one process's CPU cores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Self

import numpy as np
import scipy.sparse as sp

from pdhg.engines import work
from pdhg.engines.base import AXES, Engine, InParts
from pdhg.model.limits import usable_cores
from pdhg.model.matrix import as_csr
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.packing import PackedAxis, order_rows
from pdhg_kernels.cpu.product import DOUBLES
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import WORTH_SHARING, Team, encode
from pdhg_kernels.csr import Csr, never_stop
from pdhg_kernels.jit import LongTable
from pdhg_kernels.layout import COLUMNS, MOVEMENT, POINT, PRODUCT, ROWS, SCALE, STEP, UPPER
from pdhg_kernels.program import Program, Sums


class CpuEngine(Engine):
    device = "cpu"
    may_factor = True

    def __init__(self, axes: tuple[PackedAxis, PackedAxis], team: Team) -> None:
        super().__init__((len(axes[COLUMNS].order.slots), len(axes[ROWS].order.slots)))
        self.axes, self.team = axes, team
        self.cost = axes[COLUMNS].cost + axes[ROWS].cost
        self.expect(self.cost)
        if self.cost < work.CHEAPER_THAN_A_CHECK:
            self.shortest_block *= 2
        self.fits_single = axes[ROWS].kind != DOUBLES
        self.has_long_rows = any(axis.order.pieces for axis in axes)
        self._memory = axes[COLUMNS].address, axes[ROWS].address, self.scalars.ctypes.data

    @classmethod
    def of(cls, matrix: sp.csr_array, fields: int, threads: int | None = None) -> Self:
        team = team_for(threads)
        return cls(pack((as_csr(matrix.tocsc()), as_csr(matrix)), fields, team), team)

    def expect(self, load: int) -> None:
        """Size the team, and the parts of a long program, for iterations of that much work."""
        self.threads = max(1, min(self.team.size, load // work.PER_THREAD))
        self._calls_in_a_part = max(1, 2 * work.BETWEEN_LOOKS // (load + 1))

    def execute(self, program: Program) -> None:
        table = encode(program, self.has_long_rows)
        if len(table) <= self._calls_in_a_part:
            return self.team.run(table, self._memory, self.threads)
        for _ in self._parts(program):
            self.watch()

    def run_in_parts(self, program: Program) -> InParts[Sums]:
        if len(program.calls) <= self._calls_in_a_part:
            self.execute(program)
        else:
            yield from self._parts(program)
        return Sums(program, self.scalars)

    def _parts(self, program: Program) -> Iterator[None]:
        table, calls = encode(program, self.has_long_rows), self._calls_in_a_part
        for first in range(0, len(table), calls):
            if first:
                yield
            self.execute_table(table[first : first + calls])

    def execute_table(self, table: LongTable) -> None:
        """Run calls that are encoded already, in one compiled call."""
        self.team.run(table, self._memory, self.threads)

    def put(self, axis: int, field: int, values: Vector) -> None:
        self.axes[axis].fields[field][self.axes[axis].order.slots] = values

    def fill(self, axis: int, field: int, value: float) -> None:
        self.axes[axis].fields[field] = value

    def get(self, axis: int, field: int) -> Vector:
        return self.axes[axis].fields[field].take(self.axes[axis].order.slots)

    def snapshot(self, fields: Sequence[int] = (POINT, PRODUCT)) -> Callable[[], None]:
        """Save those fields, and return a function that puts them back."""
        copies = [(axis.fields, axis.fields[list(fields)]) for axis in self.axes]

        def restore() -> None:
            for target, copy in copies:
                target[list(fields)] = copy

        return restore

    def rest(self) -> None:
        self.team.rest()


def team_for(threads: int | None) -> Team:
    return Team(min(threads or usable_cores(), usable_cores()))


def pack(
    matrices: tuple[Csr, Csr],
    fields: int,
    team: Team,
    watch: Callable[[], None] = never_stop,
    ghosts: tuple[int, int] = (0, 0),
    kind: int | None = None,
) -> tuple[PackedAxis, PackedAxis]:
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
    if size < WORTH_SHARING:
        team.outcomes(size, *jobs)
    else:
        team.share(jobs, watch)
    team.outcomes(size, axes[COLUMNS].finish, axes[ROWS].finish)
    return axes[COLUMNS], axes[ROWS]


def _give_fields(packed: PackedAxis, axis: int, fields: int, ghosts: int) -> None:
    packed.allocate(fields, packed.order.size + ghosts)
    for field in SCALE, STEP, MOVEMENT:  # padding stays at zero, but passes divide by these
        packed.fields[field : field + 1] = 1.0
    if axis == COLUMNS:
        packed.fields[UPPER] = np.inf
