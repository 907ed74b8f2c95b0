"""Iterates only on the rows and columns that can move.

The set is an engine of its own, with the same steps as the whole. A check of the whole problem
brings back whatever wants to move, and is the only kind of check that can end a solve.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from pdhg import measures
from pdhg.engines.base import SIDES, Engine
from pdhg.engines.cpu import CpuEngine, pack
from pdhg.world import dot
from pdhg_kernels import layout
from pdhg_kernels.cpu import submatrix
from pdhg_kernels.cpu.packing import ROW_COST
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS, MEMBER, POINT, PRODUCT, ROWS, SCRATCH
from pdhg_kernels.passes.resting import mark_columns, mark_rows
from pdhg_kernels.passes.vectors import multiply
from pdhg_kernels.program import Program, Step

if TYPE_CHECKING:
    from pdhg.monitor import Monitor

MARGIN = 1.5  # the least room, in recent changes, that a resting element needs to be left out
# A set that keeps missing more than it does can cycle for ever, so such a miss widens the margin.
WIDENING, NARROWING = 2.0, 1.3
NEGLIGIBLE = 0.2  # of the fixed-point error: what the elements left out may add to it
LARGEST_SHARE = 0.5  # of the whole's cost
WORTH_REPACKING = 0.6  # of the cost of the set in use
WORK_BETWEEN_CHECKS = 12  # in iterations of the whole
_BLOCK_OVERHEAD = 5000  # the driver's time for each iteration, in matrix entries

_MARK = Program(
    Step(mark_columns, COLUMNS, into=measures.PASSING),
    Step(mark_rows, ROWS, into=measures.PASSING + 3),
)
_ACTIVITY = Program(Step(multiply, ROWS, POINT, k=PRODUCT))
_DATA = np.array([layout.COST, layout.LOWER, layout.UPPER, POINT])
_EPOCH = np.array([layout.STEP, layout.ANCHOR, layout.CURRENT])
_ITERATE = np.array([layout.CURRENT, POINT, layout.MOVE])


class WholeProblem:
    """No working set: every block runs on the whole, and brings its own check."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def choose(self, restarted: bool, omega: float, error: float) -> Engine:
        """The engine for the next blocks, given the last one's fixed-point error."""
        return self._engine

    def whole(self) -> Engine:
        """Choose the whole problem."""
        return self._engine

    def is_due(self, iterations: int, monitor: "Monitor") -> bool:
        """Whether it is time for a check of the whole problem."""
        return True

    def check_whole(self) -> None:
        pass


class WorkingSet(WholeProblem):
    def __init__(self, whole: CpuEngine) -> None:
        super().__init__(whole)
        self._whole = whole
        self._part: CpuEngine | None = None
        self._slots: list[Ints] = []  # of the part's elements in the whole
        self._offset = self._work = self._packed_cost = 0.0
        self._margin, self._started = MARGIN, False
        self._include_all()

    def choose(self, restarted: bool, omega: float, error: float) -> Engine:
        whole = self._whole
        whole.scalars[layout.MARGIN] = self._margin
        whole.run(_MARK)
        sums = whole.scalars[measures.PASSING : measures.PASSING + 6].tolist()
        missed = math.sqrt(sums[0] / omega + sums[3] * omega)
        woken = missed > NEGLIGIBLE * error
        if missed > error:
            self._margin *= WIDENING
        elif not woken:
            self._margin = max(self._margin / NARROWING, MARGIN)
        cost, self._work = self._estimate(sums), 0.0
        if not self._started or cost > LARGEST_SHARE * whole.cost:
            if self._part is not None and (woken or not self._started):
                self._include_all()
            self._started = True
        elif self._part is None or woken or cost < WORTH_REPACKING * self._packed_cost:
            self._pack(int(sums[2]))
            self._packed_cost, restarted = cost, False
        if self._part is None:
            return whole
        if restarted:
            self._carry_in(self._part, _EPOCH)
        return self._part

    def whole(self) -> Engine:
        self._part = None
        return self._whole

    def is_due(self, iterations: int, monitor: "Monitor") -> bool:
        if self._part is None:
            return True
        self._work += iterations * (self._part.cost + _BLOCK_OVERHEAD)
        due = self._work >= WORK_BETWEEN_CHECKS * self._whole.cost
        return due or monitor.wants_check(self._part, self._offset)

    def check_whole(self) -> None:
        if self._part is not None:
            for part, whole, slots in zip(
                self._part.sides, self._whole.sides, self._slots, strict=True
            ):
                submatrix.carry(part.fields, part.order.slots, whole.fields, slots, _ITERATE)
            self._whole.run(measures.CHECK)

    def _estimate(self, sums: list[float]) -> float:
        """The marked elements' cost per iteration, if rows and columns were independent."""
        assert self._whole.columns is not None
        _, columns, in_columns, _, rows, in_rows = sums
        nonzeros = in_columns * in_rows / len(self._whole.columns.values)
        return 2 * nonzeros + ROW_COST * (columns + rows)

    def _include_all(self) -> None:
        self._part = None
        for side in SIDES:
            self._whole.fill(side, MEMBER, 1.0)

    def _pack(self, most_nonzeros: int) -> None:
        whole, self._part, self._slots = self._whole, None, []
        assert whole.columns is not None
        selections = []
        for side in whole.sides:
            selections.append(submatrix.select(side.fields[SCRATCH], side.order.slots))
            self._slots.append(side.order.slots[selections[-1][0]])
            side.fields[MEMBER] = side.fields[SCRATCH]
        (columns, _), (rows, row_numbers) = selections
        by_column = submatrix.extract(whole.columns, columns, row_numbers, most_nonzeros)
        matrices = by_column, submatrix.transpose(by_column, len(rows))
        part = CpuEngine(pack(matrices, layout.WEIGHT + 1, whole.watch), whole.team)
        part.watch = whole.watch
        self._carry_in(part, _DATA)
        self._carry_in(part, _EPOCH)

        # The resting columns' share moves into the rows' sides and the objective's constant.
        part.run(_ACTIVITY)
        fields, slots = part.sides[ROWS].fields, part.sides[ROWS].order.slots
        share = -fields[PRODUCT]
        share[slots] += whole.sides[ROWS].fields[PRODUCT][self._slots[ROWS]]
        fields[layout.LOWER : layout.UPPER + 1] -= share
        fields = part.sides[COLUMNS].fields
        self._offset = measures.read_check(whole).cost - dot(fields[layout.COST], fields[POINT])
        self._part = part

    def _carry_in(self, part: CpuEngine, fields: np.ndarray) -> None:
        for target, source, slots in zip(part.sides, self._whole.sides, self._slots, strict=True):
            submatrix.carry(source.fields, slots, target.fields, target.order.slots, fields)


def working_set_for(engine: Engine, wanted: bool) -> WholeProblem:
    if wanted and isinstance(engine, CpuEngine) and engine.columns is not None:
        return WorkingSet(engine)
    return WholeProblem(engine)
