"""The iterations of the factored steps, on the working set or the whole, whichever is cheaper."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from pdhg.engines import work
from pdhg.engines.base import Engine, InParts
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.cpu.working_set import Use, WorkingSetEngine, carrying
from pdhg.engines.factored.factor import Factor, TooDear
from pdhg.engines.factored.ridge import Ridge
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg.model.matrix import Matrix
from pdhg_kernels import layout
from pdhg_kernels.cpu.members import carry_in, carry_out
from pdhg_kernels.factored import steps
from pdhg_kernels.factored.metric import anchor_columns, anchor_rows
from pdhg_kernels.layout import ANCHOR, COLUMNS, CURRENT, MOVE, POINT, ROWS, SHAPE
from pdhg_kernels.program import Call, Program

ORDERING_SHARE = 0.03  # of the highest price; it is lost if the fill turns out too great
SETS_PER_TRY = 4  # of the whole, which costs an ordering and seldom wins unless sets keep changing
DEARER = 1.2  # how much the sets' cost must have grown before the whole is tried again

_ROWS = SHAPE, layout.RAW_ANCHOR, layout.BELOW, layout.ABOVE, layout.GRADIENT, layout.REACH
FACTORED = Use(
    margin=10.0,
    memory=0.7,
    negligible=1.0,
    largest_share=math.inf,
    step=SHAPE,
    fields=layout.FACTORED_FIELDS,
    epoch=carrying(carry_in, (SHAPE, ANCHOR), _ROWS),
    iterate=carrying(carry_out, (POINT, MOVE), (POINT, MOVE, layout.KEPT, layout.RAW)),
)

_ANCHOR = Program(Call(anchor_columns, COLUMNS, k=COLUMNS), Call(anchor_rows, ROWS, SHAPE, ROWS))
_BEGIN = Program(
    Call(steps.begin_columns, COLUMNS, layout.RAW_ANCHOR), Call(steps.begin_rows, ROWS, SHAPE)
)
_PLAIN = steps.factored_primal, steps.factored_slack, steps.factored_dual
_KEPT = steps.factored_primal_kept, steps.factored_slack_kept, steps.factored_dual_kept


@functools.cache
def _block(iterations: int) -> Program:
    calls = []
    for k, (primal, slack, dual) in enumerate([_PLAIN] * (iterations - 1) + [_KEPT]):
        calls += [Call(primal, COLUMNS, CURRENT, k), Call(slack, ROWS, CURRENT, k)]
        calls += [*Factor.solve, Call(dual, ROWS, k=k)]
    return Program(*calls, Call(steps.factored_point, COLUMNS, layout.SOLVED))


class Splitting:
    """The factored steps' iterations, on an engine that it borrows from the diagonal.

    Attributes:
        factor: Of the part in use, which may be the whole.
    """

    def __init__(self, whole: Engine, matrix: Matrix) -> None:
        assert isinstance(whole, CpuEngine)
        self.whole, self._matrix, self._nodes = whole, matrix, sum(whole.counts)
        self._sets = whole if isinstance(whole, WorkingSetEngine) else None
        self.factor = Factor(self._nodes)
        self._restore: Callable[[], None] | None = None

    def enter(self) -> None:
        """Borrow the engine, and give it the fields that only these steps need."""
        self._release()  # a run that was given up has not
        memory.require(8 * layout.FACTORED_FIELDS * self._nodes, "a factor", MemoryError)
        for axis in self.whole.axes:
            axis.widen(layout.FACTORED_FIELDS)
        self._restore, self.ridge, self._analysed = self.whole.snapshot(), Ridge(), 0
        self._refused = 0.0
        if self._sets:
            self._sets.serve(FACTORED)

    def leave(self, keep_point: bool) -> None:
        """Give the engine back, at the last anchor or else exactly as it was found."""
        if keep_point:
            self.whole.start_from(*self.whole.pair(ANCHOR))
            self.whole.run(CHECK)
        elif self._restore:
            self._restore()
        self._release()

    def anchor(self, omega: float, effort: Effort, most: float) -> InParts[None]:
        """Begin an epoch at POINT, and choose its part.

        Raises:
            TooDear: if the price of a new part's factor is above `most`.
        """
        whole, sets = self.whole, self._sets
        whole.execute(_ANCHOR)
        effort.work += work.RESTART * whole.cost + work.PYTHON_PER_EPOCH
        yield

        def affords(cost: Cost) -> bool:
            return max(cost.price(whole.cost), cost.ordering / ORDERING_SHARE) <= most

        if self.factor.engine is whole:
            return
        if sets is None or sets.working_set(omega, restarted=True) is whole:
            yield from self._take_whole(effort, affords)
        elif (part := sets.choice.part) and part.engine is not self.factor.engine:
            assert part.matrices is not None
            names = np.append(part.members[COLUMNS], part.members[ROWS] + whole.counts[COLUMNS])
            yield from self.factor.analyse(part.engine, part.matrices, names, effort, affords)
            self._analysed += 1
            if self._analysed % SETS_PER_TRY == 0:
                yield from self._try_whole(effort, self.factor.cost)

    def factorise(self, omega: float, effort: Effort) -> InParts[None]:
        """Factorise for this ω, and take the iterate back to the anchor."""
        part = self._part
        part.set_by_axis(layout.STEP_SIZE, 1 / omega, omega)
        while True:
            part.scalars[layout.RIDGE] = self.ridge.value
            part.execute(_BEGIN)
            if (yield from self.factor.refactor(effort)):
                return
            self.ridge.stiffen("a pivot failed")

    def iterate(self, done: int, count: int) -> InParts[float]:
        """Run `count` iterations after the epoch's first `done`. Returns the fixed-point error."""
        self._part.set_blends(done, count)
        sums = yield from self._part.run_in_parts(_block(count))
        squares = sums["primal_move"] + sums["dual_move"]
        self.ridge.share = sums["ridge_move"] / (squares or math.inf)
        return math.sqrt(squares)

    def check(self, error: float) -> Check:
        if self._sets and self._part is not self.whole:
            return self._sets.catch_up(error)
        return self.whole.run(CHECK).gather(Check)

    @property
    def _part(self) -> CpuEngine:
        assert self.factor.engine is not None
        return self.factor.engine

    def _try_whole(self, effort: Effort, of_set: Cost) -> InParts[None]:
        """Switch to the whole problem's factor if that is cheaper than the sets'.

        The whole needs one order for all its epochs. It has at least the fill of a set.
        """
        most = of_set.epoch + work.NEW_SETS * (of_set.ordering + of_set.analysis)
        least = of_set._replace(nodes=self._nodes, nonzeros=self._matrix.nnz).epoch
        if max(least, self._refused) <= most:
            self._refused = DEARER * most
            with contextlib.suppress(TooDear, MemoryError):
                yield from self._take_whole(effort, lambda c: max(c.epoch, c.ordering / 3) <= most)

    def _take_whole(self, effort: Effort, affords: Callable[[Cost], bool]) -> InParts[None]:
        matrix, factor = self._matrix, Factor(self._nodes)
        matrices = self._sets.matrices if self._sets else (matrix.by_column(), matrix.rows)
        matrix.forget_columns()
        names = np.arange(self._nodes, dtype=np.int32)
        yield from factor.analyse(self.whole, matrices, names, effort, affords)
        self.factor = factor
        if self._sets:
            self._sets.serve(FACTORED)  # lets go of the set

    def _release(self) -> None:
        self._restore = None
        self.whole.expect(self.whole.cost)
        if self.factor.engine is not self.whole:
            self.factor = Factor(self._nodes)
