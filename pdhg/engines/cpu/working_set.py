"""Iterates only on the rows and columns that can move.

The set is an engine of its own, with the same steps as the whole. A check of the whole problem
brings back whatever wants to move, and is the only kind of check that can end a solve.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdhg.engines import work
from pdhg.engines.base import AXES
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.cutting import Marks, Part, cut
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.model.validation import Vector
from pdhg_kernels import layout
from pdhg_kernels.cpu import members
from pdhg_kernels.cpu.members import carry_in, carry_out
from pdhg_kernels.cpu.packing import PackedAxis
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import ROW_COST, Csr
from pdhg_kernels.layout import COLUMNS, LOWER, MEMBER, POINT, PRODUCT, ROWS, UPPER
from pdhg_kernels.passes.resting import fold_into_sides, mark_columns, mark_rows
from pdhg_kernels.program import Call, Pass, Program, Sums

# A set that keeps missing more than it does can cycle for ever, so such a miss widens the margin.
WIDENING, NARROWING = 2.0, 1.3
WORTH_REPACKING = 0.6  # of the cost of the set in use
WORK_BETWEEN_CHECKS = 20  # in iterations of the whole


def carrying(kernel: Pass, of_columns: Sequence[int], of_rows: Sequence[int]) -> Program:
    """The program that copies those fields into a set from the whole, or back out."""
    fields = of_columns, of_rows
    return Program(*(Call(kernel, axis, k=members.bits_of_fields(*fields[axis])) for axis in AXES))


_DATA = Program(
    *carrying(carry_in, (layout.COST, LOWER, UPPER, POINT), (LOWER, UPPER, PRODUCT)).calls,
    Call(fold_into_sides, ROWS, POINT),
)


class Use(NamedTuple):
    """How a preconditioner uses the working set. If a new set costs it much, it is wider."""

    margin: float  # the least room, in recent changes, that a resting element needs to be left out
    memory: float  # the share of a change that is still recent at the next choice
    negligible: float  # of the fixed-point error: what the elements left out may add to it
    largest_share: float  # of the whole's cost
    step: int  # the field of the steps
    fields: int
    epoch: Program  # carries in the fields that a restart changes
    iterate: Program  # and out, those that the iterations change


_EPOCH = carrying(carry_in, *[(layout.STEP, layout.ANCHOR, layout.CURRENT)] * 2)
_ITERATE = carrying(carry_out, *[(layout.CURRENT, POINT, layout.MOVE)] * 2)
DIAGONAL = Use(1.5, 0.0, 0.2, 0.5, layout.STEP, layout.MOVE + 1, _EPOCH, _ITERATE)


@dataclass
class Choice:
    """The set in use, if any, and what the next choice goes by."""

    use: Use
    margin: float
    part: Part | None = None
    cost: float = 0.0  # as estimated when the part was packed
    error: float = 0.0  # the latest fixed-point error


@functools.cache
def _marking(step: int) -> Program:
    marks = zip((mark_columns, mark_rows), AXES, strict=True)
    return Program(*(Call(mark, axis, k=step, label=axis) for mark, axis in marks))


class WorkingSetEngine(CpuEngine):
    def __init__(
        self, axes: tuple[PackedAxis, PackedAxis], team: Team, matrices: tuple[Csr, Csr]
    ) -> None:
        super().__init__(axes, team)
        self.matrices = matrices  # unpacked, to cut the set from
        for axis in AXES:
            self.put(axis, layout.LENGTH, np.diff(matrices[axis].starts).astype(np.float64))
        self._started = False  # whether there is an earlier check to compare with
        self.serve(DIAGONAL)

    def serve(self, use: Use) -> None:
        """Forget the set, and choose the next ones for that use."""
        self.choice, self._is_ahead = Choice(use, use.margin), False
        self._include_all()

    def start_from(self, x: Vector, y: Vector) -> None:
        super().start_from(x, y)
        self._started = False
        self.serve(DIAGONAL)

    def snapshot(self, fields: Sequence[int] = (POINT, PRODUCT)) -> Callable[[], None]:
        choice, restore_fields = self.choice, super().snapshot([*fields, layout.EARLIER, MEMBER])

        def restore() -> None:
            self.choice, self._is_ahead = choice, False
            restore_fields()

        return restore

    def working_set(self, omega: float, restarted: bool) -> CpuEngine:
        self._choose(omega, restarted)
        self._is_ahead = (part := self.choice.part) is not None
        return part.engine if part else self

    def check_is_due(self, iterations: int) -> bool:
        if not (self._is_ahead and (part := self.choice.part)):
            return True
        each = part.engine.cost + work.PYTHON_PER_ITERATION_ON_SET
        return iterations * each >= WORK_BETWEEN_CHECKS * self.cost

    def check_whole(self, sums: Sums, error: float) -> Check:
        if self._is_ahead:
            return self.catch_up(error)
        self.choice.error = error
        return sums.gather(Check)

    def catch_up(self, error: float) -> Check:
        """Take the set's iterate, which has this fixed-point error, and check it."""
        self._is_ahead, self.choice.error, part = False, error, self.choice.part
        assert part is not None
        part.engine.run(self.choice.use.iterate)
        return self.run(CHECK).gather(Check)

    def _choose(self, omega: float, restarted: bool) -> None:
        """Keep the part, pack another, or go back to the whole."""
        choice, use = self.choice, self.choice.use
        self.scalars[layout.MARGIN], self.scalars[layout.CHANGE_MEMORY] = choice.margin, use.memory
        sums = self.run(_marking(use.step))
        columns, rows = sums.gather(Marks, COLUMNS), sums.gather(Marks, ROWS)
        missed = math.sqrt(columns.missed / omega + rows.missed * omega)
        woken = missed > use.negligible * choice.error
        if missed > choice.error:
            choice.margin *= WIDENING
        elif not woken:
            choice.margin = max(choice.margin / NARROWING, use.margin)
        # Its cost for each iteration, if rows and columns were independent.
        nonzeros = columns.nonzeros * rows.nonzeros / len(self.matrices[ROWS].values)
        cost = 2 * nonzeros + ROW_COST * (columns.elements + rows.elements)
        if not self._started or cost > use.largest_share * self.cost:
            if choice.part is not None and woken:
                self._include_all()
            self._started = True
        elif choice.part is None or woken or cost < WORTH_REPACKING * choice.cost:
            self._pack((columns, rows))
            choice.cost, restarted = cost, True
        if choice.part is not None and restarted:
            choice.part.engine.run(use.epoch)

    def _include_all(self) -> None:
        self.choice.part = None
        for axis in AXES:
            self.fill(axis, MEMBER, 1.0)

    def _pack(self, marks: tuple[Marks, Marks]) -> None:
        self.choice.part, use = None, self.choice.use
        part = cut(self, self.matrices, marks, use.fields)
        part.engine.run(_DATA)
        self.choice.part = part._replace(matrices=None) if use is DIAGONAL else part
