"""Decides at each check whether a run goes on."""

import functools
import math

from pdhg import measures
from pdhg.engines.base import SIDES, Engine
from pdhg.goals import Goal, Optimum
from pdhg.judge import Judge, Proof
from pdhg.presolve.reduction import Reduction, size
from pdhg.rays import promising_rays
from pdhg.result import Progress, Status
from pdhg.scales import Typical
from pdhg.screen import screen
from pdhg.session import Session, Stop
from pdhg.sharpening import sharpened
from pdhg.stall import StallWatch
from pdhg.termination import Assessment, Errors
from pdhg.tracing import traced
from pdhg.validation import Vector
from pdhg_kernels.layout import BEST, POINT
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program

KEEP_BEST = Program(*(copy(side, POINT, BEST) for side in SIDES))
# A reduced problem solved this far past the goal will not get the user's problem there.
HOPELESS = 1e-5
DIVERGED = 1e100
# How far from a ray a candidate may be. The host clears it of noise, and later on sharpens it.
WORTH_CHECKING, WORTH_SHARPENING = 1e-6, 1e-4
ITERATIONS_PER_SHARPENING_STEP = 400  # which keeps its cost to a few per cent
# Past the tolerance, a run aims at EXACT unless it is CLOSE already. It may spend this much work,
# in matrix entries, of which each iteration is charged some for the driver.
EXACT, CLOSE, SPARE_WORK, DRIVER_WORK = 1e-12, 1e-10, 12_000_000, 3000


class Monitor:
    """When `done` is true, `point` or `proof` holds the answer, unless the run was given up.

    Attributes:
        misled: The reduced problem has an answer that does not carry over to the user's.
        best: The least error so far, which is that of the engine's BEST.
        typical: The sizes of the data that the engine holds.
    """

    def __init__(
        self,
        session: Session,
        judge: Judge,
        reduction: Reduction,
        goal: Goal,
        budget: float = math.inf,
    ) -> None:
        self.session, self.judge, self.reduction, self.goal = session, judge, reduction, goal
        self.point: Assessment | None = None
        self.proof: Proof | None = None
        self.misled = False
        self.iterations = 0
        self.best = math.inf
        self.typical = Typical(0.0, 0.0, 0.0)
        self._budget = budget
        self._stall = StallWatch()
        # After a failed test: the error, or the iteration, worth another.
        self._retry = math.inf, 0.0
        self._overrule = math.inf  # the iteration from which a failed screen is verified anyway
        self._patience = math.inf  # the iteration from which far bounds may be ignored
        self._next_search, self._best_at_search = 1, math.inf

    def block(self, wanted: int) -> int:
        """How many iterations to run before the next check."""
        return min(wanted, self.session.options.max_iterations - self.session.iterations)

    def count(self, iterations: int) -> None:
        self.iterations += iterations
        self.session.iterations += iterations

    def wants_check(self, partial: Engine, offset: float) -> bool:
        """Whether a check of part of the problem calls for one of the whole."""
        errors, error = self._errors(partial, offset)
        self.session.watch()
        return self.block(1) < 1 or self._worth_testing(errors, error)

    def done(self, engine: Engine, spread: tuple[float, float]) -> bool:
        """Judge the check that `engine` has just run.

        Raises:
            Stop: at a limit, an interrupt or an overflow.
        """
        errors, error = self._errors(engine, 0.0)
        if error < self.best:
            engine.run(KEEP_BEST)
            self.best = error
        self._report(errors, spread)
        if self._worth_testing(errors, error) and self._test(engine, errors, error):
            return True
        sizes = errors.worst(True), abs(errors.objective), abs(errors.dual_objective)
        diverged = not max(sizes) < DIVERGED
        if (diverged or self._search_is_due()) and self._search(engine):
            return True
        if self.point is not None:
            return (diverged or self._has_gone_far_enough()) and self._take_best(engine)
        if diverged:
            raise Stop(Status.NUMERICAL_ERROR)
        self.session.enforce_limits()
        if self.iterations >= self._budget:
            return True
        if self._stall.has_stalled(self.iterations, error, max(sizes[1:])):
            raise Stop(Status.NUMERICAL_ERROR, stalled=True)
        return False

    def _errors(self, engine: Engine, offset: float) -> tuple[Errors, float]:
        """Also the one figure by which points are ranked."""
        offset += self.reduction.model.offset
        check = measures.read_check(engine)
        errors = check.errors(self.judge.norms, offset)
        error = self.goal.distance(errors) * self.goal.tol
        if self.goal.strict:
            typical = self.typical if self.goal.phase == "main" else self.typical._replace(costs=0)
            error = max(error, check.typical_error(typical, offset))
        return errors, error

    def _report(self, errors: Errors, spread: tuple[float, float]) -> None:
        session, sign = self.session, self.judge.sign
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

    def _worth_testing(self, errors: Errors, error: float) -> bool:
        due = error < self._retry[0] or self.iterations >= self._retry[1]
        return due and self.point is None and self.goal.distance(errors) <= 1

    def _test(self, engine: Engine, errors: Errors, error: float) -> bool:
        """Screen on the engine, then verify on the host. True ends the run."""
        goal, now = self.goal, self.iterations
        excess = goal.screened(functools.partial(screen, engine, self.typical))
        if excess > 1 and now < self._overrule:
            # The screen sees the reduced problem, and so may be stricter than the criterion.
            self._overrule = min(self._overrule, 1.5 * now + 200)
            self._retry = error / min(excess, 3.0), 1.03 * now
            return False
        point = self._assess(engine, POINT)
        if goal.verified(point) <= 1:
            # A few such bounds soon get reduced costs of the right sign. Many never do at once.
            self._patience = min(self._patience, 1.5 * now + 400)
            if now < self._patience and point.ignores_far_bounds(goal.tol):
                return False
            self.point = point
            return not self._goes_on(error)
        self._overrule = 1.5 * now + 200
        self._retry = error / min(max(goal.verified(point), 1.2), 1e3), 1.15 * now + 40
        solved = max(goal.distance(errors), min(excess, error / CLOSE * HOPELESS)) <= HOPELESS
        self.misled = bool(self.reduction.stages) and solved
        return self.misled

    def _assess(self, engine: Engine, field: int) -> Assessment:
        with traced("verify"):
            point = self.judge.assess(*self.reduction.restore(*engine.pair(field)))
            if (
                isinstance(self.goal, Optimum)
                and self.goal.strict
                and self.goal.verified(point) > 1
            ):
                point = self.judge.at_its_limit(point, self.goal.tol)
        return point

    def _goes_on(self, error: float) -> bool:
        """Whether to go past the tolerance, as is done where that costs only milliseconds."""
        if not (self.goal.strict and self.goal.phase == "main" and error > CLOSE):
            return False
        spare = SPARE_WORK // (self.judge.world.total(size(self.reduction.model)) + DRIVER_WORK)
        self._budget = self.iterations + spare
        return spare >= max(200, self.iterations / 2) and not self._has_gone_far_enough()

    def _has_gone_far_enough(self) -> bool:
        try:
            self.session.enforce_limits()
        except Stop:  # it came too late to take the answer away
            return True
        return self.best <= EXACT or self.iterations >= self._budget

    def _take_best(self, engine: Engine) -> bool:
        assert self.point is not None
        point, tol = self._assess(engine, BEST), self.goal.tol
        if self.goal.verified(point) <= 1 and (
            point.ignores_far_bounds(tol) <= self.point.ignores_far_bounds(tol)
        ):
            self.point = point
        return True

    def _search_is_due(self) -> bool:
        if self.iterations < self._next_search:
            return False
        self._next_search = int(1.2 * self.iterations) + 80
        converging, self._best_at_search = self.best < self._best_at_search / 2, self.best
        return not converging

    def _search(self, engine: Engine) -> bool:
        model, world = self.reduction.model, self.judge.world
        steps = min(self.iterations // ITERATIONS_PER_SHARPENING_STEP, 300)
        for side, ray in promising_rays(engine, WORTH_SHARPENING if steps > 10 else WORTH_CHECKING):
            if self._proves(side, ray):
                return True
            if steps and self._proves(side, sharpened(model, world, side, ray, steps)):
                return True
            steps = 0
        return False

    def _proves(self, side: int, ray: Vector) -> bool:
        self.session.watch()
        reduction = self.reduction
        self.proof = self.judge.prove(side, reduction.restore_ray(side, ray))
        second_try = self.proof is None and self.point is None and bool(reduction.stages)
        if second_try and (reduced := self._reduced_judge.prove(side, ray)) is not None:
            self.proof = self.judge.prove(side, reduction.restore_ray(side, reduced.ray))
            self.misled = self.proof is None
        if self.proof is not None:
            self.point = None  # it passed only within the tolerance
        return self.proof is not None or self.misled

    @functools.cached_property
    def _reduced_judge(self) -> Judge:
        return Judge(self.reduction.model, self.judge.world)
