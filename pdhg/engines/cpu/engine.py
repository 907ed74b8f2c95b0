"""The engine for one process's CPU cores."""

from collections.abc import Callable
from typing import Self

import numpy as np
import scipy.sparse as sp

from pdhg.engines.base import SIDES, WORK_BETWEEN_LOOKS, Engine
from pdhg.model.limits import usable_cores
from pdhg.model.minimisation import as_csr
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.packing import Csr, PackedSide, never_stop, order_rows
from pdhg_kernels.cpu.product import DOUBLES
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import Team, encode
from pdhg_kernels.layout import COLUMNS, ROWS, SCALE, STEP, UPPER, WEIGHT
from pdhg_kernels.program import Program

# An iteration's work, in matrix entries, that makes one more thread worth waiting for.
WORK_PER_THREAD = 30_000


class CpuEngine(Engine):
    device = "cpu"
    may_factor = True

    def __init__(self, sides: tuple[PackedSide, PackedSide], team: Team) -> None:
        super().__init__((len(sides[COLUMNS].order.slots), len(sides[ROWS].order.slots)))
        self.sides, self.team = sides, team
        self.cost = sides[COLUMNS].cost + sides[ROWS].cost
        self.threads = max(1, min(team.size, self.cost // WORK_PER_THREAD))
        self.fits_single = sides[ROWS].kind != DOUBLES
        self._long_rows = any(side.order.pieces for side in sides)
        self._memory = sides[COLUMNS].address, sides[ROWS].address, self.scalars.ctypes.data

    @classmethod
    def of(cls, matrix: sp.csr_array, fields: int, threads: int | None = None) -> Self:
        return cls(pack((as_csr(matrix.tocsc()), as_csr(matrix)), fields), team_for(threads))

    def execute(self, program: Program) -> None:
        table = encode(program, self._long_rows)
        steps = max(1, 2 * WORK_BETWEEN_LOOKS // (self.cost + 1))
        for first in range(0, len(table), steps):
            if first:
                self.watch()
            self.team.run(table[first : first + steps], self._memory, self.threads)

    def put(self, side: int, field: int, values: Vector) -> None:
        self.sides[side].fields[field][self.sides[side].order.slots] = values

    def fill(self, side: int, field: int, value: float) -> None:
        self.sides[side].fields[field] = value

    def get(self, side: int, field: int) -> Vector:
        return self.sides[side].fields[field].take(self.sides[side].order.slots)

    def rest(self) -> None:
        self.team.rest()


def team_for(threads: int | None) -> Team:
    return Team(min(threads or usable_cores(), usable_cores()))


def pack(
    matrices: tuple[Csr, Csr],
    fields: int,
    watch: Callable[[], None] = never_stop,
    ghosts: tuple[int, int] = (0, 0),
    kind: int | None = None,
) -> tuple[PackedSide, PackedSide]:
    """From the rows of Aᵀ and of A.

    `ghosts` counts, for each side, further elements that the other side reads but that live in
    another process. They are numbered after the side's own, and stored after its padding. `kind` is
    how the values are stored, if that is known.
    """
    orders = [order_rows(matrix.starts) for matrix in matrices]
    sides = []
    kind = kind_of_values(matrices[ROWS].values) if kind is None else kind
    for side in SIDES:
        watch()
        other, size = orders[1 - side], orders[1 - side].size + ghosts[1 - side]
        slots = other.slots
        if size > other.size:
            slots = np.append(slots, np.arange(other.size, size, dtype=np.int32))
        packed = PackedSide(matrices[side], orders[side], slots, size, kind, watch)
        packed.allocate(fields, orders[side].size + ghosts[side])
        for field in SCALE, STEP, WEIGHT:  # padding stays at zero, but passes divide by these
            watch()
            packed.fields[field : field + 1] = 1.0
        if side == COLUMNS:
            packed.fields[UPPER] = np.inf
        sides.append(packed)
    return sides[COLUMNS], sides[ROWS]
