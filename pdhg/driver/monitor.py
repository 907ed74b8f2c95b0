"""Decides at each check whether a run goes on."""

import functools
import math
from typing import NoReturn

from pdhg.driver.acceptance import CLOSE, Acceptance
from pdhg.driver.goals import Goal, NearVertex
from pdhg.driver.ray_search import RaySearch
from pdhg.driver.session import Session, Stop
from pdhg.driver.stall import HandoverWatch, StallWatch
from pdhg.engines.base import AXES, Engine
from pdhg.engines.check import Check
from pdhg.engines.screen import screen
from pdhg.model.scales import Typical
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction
from pdhg.result import Progress, Status
from pdhg.verify.criterion import Assessment, Errors
from pdhg.verify.verifier import Proof, Verifier
from pdhg_kernels.layout import BEST, POINT
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program

KEEP_BEST = Program(*(copy(side, POINT, BEST) for side in AXES))
DIVERGED = 1e100
FIRST_COPY = 2000  # iterations; the next is made each time that they double
# Past the tolerance, a run aims at EXACT. It may spend this much work, in matrix entries.
EXACT, SPARE_WORK = 1e-12, 12_000_000


class Monitor:
    """When `done` is true, `point` or `proof` holds the answer, unless the run was given up.

    Attributes:
        best: The least error so far, which is that of the engine's BEST.
        copy: A recent BEST, on the host, if the engine may fail.
        typical: The sizes of the data that the engine holds.
    """

    def __init__(
        self,
        session: Session,
        verifier: Verifier,
        reduction: Reduction,
        goal: Goal,
        budget: float = math.inf,
    ) -> None:
        self.session, self.verifier, self.reduction, self.goal = session, verifier, reduction, goal
        self.iterations = 0
        self.work, self._most_work = 0.0, math.inf
        self.best = self.error = math.inf
        self.target, self.has_passed = goal.tol, False
        self.typical = Typical(0.0, 0.0, 0.0)
        self.copy: tuple[Vector, Vector] | None = None
        self._budget, self._next_copy = budget, FIRST_COPY
        self._acceptance, self._rays = (
            Acceptance(verifier, reduction, goal),
            RaySearch(verifier, reduction),
        )
        self._stall = HandoverWatch() if isinstance(goal, NearVertex) else StallWatch()

    @property
    def proof(self) -> Proof | None:
        return self._rays.proof

    @property
    def point(self) -> Assessment | None:
        """A proof outranks a point, which passed only within the tolerance."""
        return None if self.proof else self._acceptance.point

    @property
    def misled(self) -> bool:
        """The reduced problem has an answer that does not carry over to the user's."""
        return self.point is None and (self._acceptance.misled or self._rays.misled)

    def block(self, wanted: int) -> int:
        return min(wanted, self.session.options.max_iterations - self.session.iterations)

    def count(self, iterations: int = 0, restarts: int = 0, work: float = 0.0) -> None:
        self.work += work
        self.iterations += iterations
        self.session.iterations += iterations
        self.session.restarts += restarts

    def note(self, text: str) -> None:
        self.session.note(text)

    def give_up(self) -> NoReturn:
        raise Stop(Status.NUMERICAL_ERROR)

    def wants_check(self, partial: Check, offset: float) -> bool:
        _, distance, error = self._errors(partial, offset)
        self.session.watch()
        return self.block(1) < 1 or self._acceptance.is_due(self.iterations, distance, error)

    def done(self, engine: Engine, check: Check, spread: tuple[float, float]) -> bool:
        now, acceptance = self.iterations, self._acceptance
        errors, distance, error = self._errors(check, 0.0)
        self.error = error
        if error < self.best:
            engine.run(KEEP_BEST)
            self.best = error
        if engine.may_fail and now >= self._next_copy:
            self.copy, self._next_copy = engine.pair(BEST), 2 * now
        self._report(errors, spread)
        if acceptance.is_due(now, distance, error):
            on_engine = functools.partial(screen, engine, check, self.typical)
            acceptance.test(engine, on_engine, now, distance, error)
            if acceptance.misled or (self.point is not None and not self._goes_on(engine, error)):
                return True
        objective = max(abs(errors.objective), abs(errors.dual_objective))
        diverged = not max(errors.worst(True), objective) < DIVERGED
        if (diverged or self._rays.is_due(now, self.best)) and self._rays.finds(engine, now):
            return True
        if self.point is not None:
            if finished := diverged or self._has_gone_far_enough():
                acceptance.take_best(engine)
            return finished
        if diverged:
            self.give_up()
        self.session.enforce_limits()
        if now < self._budget and self._stall.has_stalled(now, self.work, error, objective):
            raise Stop(Status.NUMERICAL_ERROR, stalled=True)
        return now >= self._budget

    def _errors(self, check: Check, offset: float) -> tuple[Errors, float, float]:
        """Also the distance from the goal, and the one figure by which points are ranked."""
        offset += self.reduction.model.offset
        errors = check.errors(self.verifier.norms, offset)
        distance = self.goal.distance(errors)
        error = distance * self.goal.tol
        if self.goal.strict:
            typical = self.typical if self.goal.phase == "main" else self.typical._replace(costs=0)
            error = max(error, check.typical_error(typical, offset))
        return errors, distance, error

    def _report(self, errors: Errors, spread: tuple[float, float]) -> None:
        session, sign = self.session, self.verifier.sign
        session.report(
            Progress(
                iterations=session.iterations,
                seconds=session.seconds(),
                phase=self.goal.phase,
                objective=sign * errors.objective,
                dual_objective=sign * errors.dual_objective,
                primal=errors.primal,
                dual=errors.dual,
                gap=errors.gap,
                restarts=session.restarts,
                step_spread=spread,
            )
        )

    def _goes_on(self, engine: Engine, error: float) -> bool:
        """Whether to go past the tolerance, as is done where that costs only milliseconds."""
        if not (self.goal.strict and self.goal.phase == "main" and error > CLOSE):
            return False
        self._most_work, self.target, self.has_passed = self.work + SPARE_WORK, EXACT, True
        cheap = SPARE_WORK >= max(200 * engine.work, self.work / 3)
        return cheap and not self._has_gone_far_enough()

    def _has_gone_far_enough(self) -> bool:
        try:
            self.session.enforce_limits()
        except Stop:  # it came too late to take the answer away
            return True
        return self.best <= EXACT or self.work >= self._most_work
