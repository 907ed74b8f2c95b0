"""The default method: Halpern PDHG with diagonal steps, and the factored ones as a rescue.

The factor nearly always takes a few hundred iterations, so its price is known from its fill. One
rule decides, as between renting and buying: the factor is bought once the diagonal has spent half
that price and seems to need more than all of it.
"""

import math
from collections import deque
from collections.abc import Generator

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.factored.building import build_splitting
from pdhg.engines.factored.splitting import shared_fields
from pdhg.errors import InputError
from pdhg.methods.base import Checks, Effort, Method, Note, is_alive
from pdhg.methods.halpern import halpern
from pdhg.methods.preconditioners.diagonal import Diagonal
from pdhg.methods.preconditioners.factored import Factored, work_of
from pdhg.model.scales import Typical
from pdhg.options import Options, online_rule
from pdhg_kernels.layout import BEST, HALPERN_FIELDS

PRICE = 450, 35  # the iterations and factorisations that the factor usually takes
RENT, MOST_RENT = 0.5, 2.5  # shares of the price; after the second, no forecast holds it back
ORDERING_PENALTY = 10  # on the ordering's work, which is lost if the fill turns out too great
TURN, TURN_BY_NAME = 1.5, 20.0  # prices that the factor may spend before the diagonal goes on
HAND_OVER = 100.0  # the other's point is worth a restart if it is this much better


class Run:
    """One preconditioner's checks, with its least error against the work that it has done."""

    def __init__(self, steps: Diagonal | Factored, effort: Effort) -> None:
        self.steps, self.checks = steps, halpern(steps, effort)
        self.work, self.best = 0.0, math.inf
        self._earlier: deque[tuple[float, float]] = deque()

    def record(self, work: float, error: float) -> None:
        self.work, self.best = self.work + work, min(self.best, error)
        self._earlier.append((self.work, self.best))
        while self._earlier[0][0] < self.work / 4:
            self._earlier.popleft()

    def forecast(self, tol: float) -> float:
        """The work that is left, at the rate of its last three quarters."""
        work, error = self._earlier[0] if self._earlier else (0.0, 0.0)
        if not 0 < self.best < error:
            return math.inf
        return (self.work - work) * math.log(max(self.best / tol, 2)) / math.log(error / self.best)


class Default(Method):
    FIELDS = HALPERN_FIELDS
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        self._engine, self._matrix, self.diagonal = engine, matrix, Diagonal(engine, options)
        self._factored: Factored | None = None
        wanted = options.preconditioner != "diagonal" and online_rule(options) == "movement"
        self._may_factor = wanted and engine.may_factor and matrix.nnz > 0
        self._by_name = options.preconditioner == "factored"

    def reset(self) -> None:
        self.diagonal.reset()
        if self._factored is not None:
            self._factored.reset()

    def checks(self, effort: Effort, typical: Typical, tol: float, note: Note) -> Checks:
        self._effort, self._typical, self._tol = effort, typical, tol
        self.spread = self.diagonal.spread
        yield self._engine.run(CHECK).gather(Check)
        self.diagonal.weight.resume(typical)
        diagonal = Run(self.diagonal, effort)
        try:
            if self._may_factor:
                factored = yield from self._rent(diagonal)
                note(
                    f"Trying the factored preconditioner, with {factored.fill.entries:,.0f} entries"
                )
                yield from self._take_turns(diagonal, factored)
        except (FloatingPointError, MemoryError) as error:
            if not is_alive(diagonal.checks):  # the fault is not the factor's
                raise
            if self._by_name and self._factored is None:
                raise InputError(f"preconditioner='factored' cannot be used: {error}") from None
            note(f"Keeping to the diagonal preconditioner: {str(error) or 'out of memory'}")
            self._factored = None  # the next run tries again
        while True:
            yield from self._advance(diagonal)

    def _rent(self, diagonal: Run) -> Generator[Check | None, None, Factored]:
        """Run the diagonal until the factor is worth buying. The ordering advances while it is,
        as far as the fill so far can tell.
        """
        portions, ordering = build_splitting(self._engine, self._matrix), 0.0
        while True:
            try:
                while not (
                    portion := (0, self._factored.fill) if self._factored else next(portions)
                ):
                    yield None
            except StopIteration as end:
                self._factored = Factored(end.value)
                return self._factored
            work, fill = portion
            ordering, self._effort.work = ordering + work, self._effort.work + work
            price = max(work_of(fill, *PRICE), ORDERING_PENALTY * ordering)
            while not (self._by_name or self._is_worth(price, diagonal)):
                yield from self._advance(diagonal)
            if self._factored:
                return self._factored

    def _is_worth(self, price: float, diagonal: Run) -> bool:
        needs_more = diagonal.forecast(self._tol) > price or diagonal.work > MOST_RENT * price
        return diagonal.work > RENT * price and needs_more

    def _take_turns(self, diagonal: Run, steps: Factored) -> Checks:
        """After a turn, the factor waits until the diagonal has done twice as much."""
        steps.weight.resume(self._typical)
        factored, tol = Run(steps, self._effort), self._tol
        until = work_of(steps.fill, *PRICE) * (TURN_BY_NAME if self._by_name else TURN)
        while True:
            with shared_fields(self._engine):
                if self._hand_over(diagonal, factored):
                    yield from steps.start(self._effort)
                while factored.work < until or factored.forecast(tol) < min(
                    diagonal.forecast(tol), until
                ):
                    yield from self._advance(factored)
            self._hand_over(factored, diagonal)
            while diagonal.work < 2 * factored.work:
                yield from self._advance(diagonal)
            until = diagonal.work

    def _hand_over(self, giver: Run, taker: Run) -> bool:
        """Restart the taker from the best point, if that pays. Says whether it did."""
        if pays := not taker.work or HAND_OVER * giver.best < taker.best:
            self._engine.start_from(*self._engine.pair(BEST))
            self._engine.run(CHECK)
            taker.checks = halpern(taker.steps, self._effort)
        return pays

    def _advance(self, run: Run) -> Checks:
        before = self._effort.work
        while (check := next(run.checks)) is None:
            yield None
        run.record(self._effort.work - before, check.typical_error(self._typical))
        self.spread = run.steps.spread
        yield check
