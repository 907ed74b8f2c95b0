"""Iterates only on the rows and columns that can move.

The set is an engine of its own, with the same steps as the whole. A check of the whole problem
brings back whatever wants to move, and is the only kind of check that can end a solve.
"""

import math
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import AXES
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine, pack
from pdhg.model.validation import Vector
from pdhg_kernels import layout
from pdhg_kernels.cpu import submatrix
from pdhg_kernels.cpu.packing import ROW_COST, Csr, PackedAxis
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS, MEMBER, POINT, PRODUCT, ROWS, SCRATCH
from pdhg_kernels.passes.resting import mark_columns, mark_rows
from pdhg_kernels.passes.vectors import copy, multiply
from pdhg_kernels.program import Call, Program, Sums

MARGIN = 1.5  # the least room, in recent changes, that a resting element needs to be left out
# A set that keeps missing more than it does can cycle for ever, so such a miss widens the margin.
WIDENING, NARROWING = 2.0, 1.3
NEGLIGIBLE = 0.2  # of the fixed-point error: what the elements left out may add to it
LARGEST_SHARE = 0.5  # of the whole's cost
WORTH_REPACKING = 0.6  # of the cost of the set in use
WORK_BETWEEN_CHECKS = 20  # in iterations of the whole
_BLOCK_OVERHEAD = 5000  # the driver's time for each iteration, in matrix entries

_MARK = Program(Call(mark_columns, COLUMNS, label=COLUMNS), Call(mark_rows, ROWS, label=ROWS))
_JOIN = Program(*(copy(axis, SCRATCH, MEMBER) for axis in AXES))
_ACTIVITY = Program(Call(multiply, ROWS, POINT, k=PRODUCT))
_DATA = np.array([layout.COST, layout.LOWER, layout.UPPER, POINT])
_EPOCH = np.array([layout.STEP, layout.ANCHOR, layout.CURRENT])
_ITERATE = np.array([layout.CURRENT, POINT, layout.MOVE])


class Marks(NamedTuple):
    """The squared steps that those left out would take, and the size of what is to be kept."""

    missed: float
    elements: float
    nonzeros: float


class WorkingSetEngine(CpuEngine):
    def __init__(
        self, axes: tuple[PackedAxis, PackedAxis], team: Team, matrices: tuple[Csr, Csr]
    ) -> None:
        super().__init__(axes, team)
        self._columns = matrices[COLUMNS]  # Aᵀ unpacked, to cut the set from
        for axis in AXES:
            self.put(axis, layout.LENGTH, np.diff(matrices[axis].starts).astype(np.float64))
        self._part: CpuEngine | None = None
        self._in_use: CpuEngine | None = None  # the part, while it is ahead of the whole
        self._slots: list[Ints] = []  # of the part's elements in the whole
        self._forget()

    def start_from(self, x: Vector, y: Vector) -> None:
        super().start_from(x, y)
        self._forget()

    def working_set(self, omega: float, restarted: bool) -> CpuEngine:
        self._choose(omega, restarted)
        self._in_use = self._part
        return self._part or self

    def check_is_due(self, iterations: int) -> bool:
        part = self._in_use
        return (
            not part
            or iterations * (part.cost + _BLOCK_OVERHEAD) >= WORK_BETWEEN_CHECKS * self.cost
        )

    def check_whole(self, sums: Sums, error: float) -> Check:
        part, self._in_use, self._error = self._in_use, None, error
        if part is None:
            return sums.gather(Check)
        for source, target, slots in zip(part.axes, self.axes, self._slots, strict=True):
            submatrix.carry(source.fields, source.order.slots, target.fields, slots, _ITERATE)
        return self.run(CHECK).gather(Check)

    def _forget(self) -> None:
        self._packed_cost = self._error = 0.0
        self._in_use = None
        self._margin, self._started = MARGIN, False
        self._include_all()

    def _choose(self, omega: float, restarted: bool) -> None:
        """Keep the part, pack another, or go back to the whole."""
        self.scalars[layout.MARGIN] = self._margin
        sums = self.run(_MARK)
        columns, rows = sums.gather(Marks, COLUMNS), sums.gather(Marks, ROWS)
        missed = math.sqrt(columns.missed / omega + rows.missed * omega)
        woken = missed > NEGLIGIBLE * self._error
        if missed > self._error:
            self._margin *= WIDENING
        elif not woken:
            self._margin = max(self._margin / NARROWING, MARGIN)
        # Its cost for each iteration, if rows and columns were independent.
        nonzeros = columns.nonzeros * rows.nonzeros / len(self._columns.values)
        cost = 2 * nonzeros + ROW_COST * (columns.elements + rows.elements)
        if not self._started or cost > LARGEST_SHARE * self.cost:
            if self._part is not None and woken:
                self._include_all()
            self._started = True
        elif self._part is None or woken or cost < WORTH_REPACKING * self._packed_cost:
            self._pack(int(columns.nonzeros))
            self._packed_cost, restarted = cost, False
        if self._part is not None and restarted:
            self._carry_in(self._part, _EPOCH)

    def _include_all(self) -> None:
        self._part = None
        for axis in AXES:
            self.fill(axis, MEMBER, 1.0)

    def _pack(self, most_nonzeros: int) -> None:
        self._part, (whole_columns, whole_rows) = None, (axis.fields for axis in self.axes)
        (columns, column_slots, _), (rows, row_slots, row_numbers) = (
            submatrix.select(axis.fields[SCRATCH], axis.order.slots) for axis in self.axes
        )
        self._slots = [column_slots, row_slots]
        self.run(_JOIN)
        by_column = submatrix.extract(self._columns, columns, row_numbers, most_nonzeros)
        matrices = by_column, submatrix.transpose(by_column, len(rows))
        axes = pack(matrices, layout.MOVE + 1, kind=self.axes[ROWS].kind)
        part, (own_columns, own_rows) = CpuEngine(axes, self.team), (s.fields for s in axes)
        submatrix.carry(whole_columns, column_slots, own_columns, axes[COLUMNS].order.slots, _DATA)
        self._carry_in(part, _EPOCH)

        # The resting columns' share moves into the rows' sides.
        part.run(_ACTIVITY)
        submatrix.fold_into_sides(whole_rows, row_slots, own_rows, axes[ROWS].order.slots)
        self._part = part

    def _carry_in(self, part: CpuEngine, fields: np.ndarray) -> None:
        for target, source, slots in zip(part.axes, self.axes, self._slots, strict=True):
            submatrix.carry(source.fields, slots, target.fields, target.order.slots, fields)
