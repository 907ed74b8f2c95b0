"""Decides at each check whether a run goes on."""

import math

from pdhg import measures
from pdhg.engines.base import SIDES, Engine
from pdhg.goals import Goal
from pdhg.judge import Judge, Proof, check_ray
from pdhg.presolve.reduction import Reduction
from pdhg.rays import promising_rays
from pdhg.result import Progress, Status
from pdhg.session import Session, Stop
from pdhg.sharpening import sharpened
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


class Monitor:
    """When `done` is true, `point` or `proof` holds the answer, unless the run was given up.

    Attributes:
        misled: The reduced problem has an answer that does not carry over to the user's.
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
        self._budget = budget
        # After a failed verification: the primal residual, or the iteration, worth another.
        self._retry = math.inf, 0.0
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
        errors = self._errors(partial, offset)
        self.session.watch()
        return self.block(1) < 1 or self._worth_verifying(errors)

    def done(self, engine: Engine, spread: tuple[float, float]) -> bool:
        """Judge the check that `engine` has just run.

        Raises:
            Stop: at a limit, an interrupt or an overflow.
        """
        errors = self._errors(engine, 0.0)
        distance = self.goal.distance(errors)
        if distance < self.best:
            engine.run(KEEP_BEST)
            self.best = distance
        self._report(errors, spread)
        if self._worth_verifying(errors) and self._verify(engine, errors):
            return True
        sizes = errors.worst(True), abs(errors.objective), abs(errors.dual_objective)
        diverged = not max(sizes) < DIVERGED
        if (diverged or self._search_is_due()) and self._search(engine):
            return True
        if diverged:
            raise Stop(Status.NUMERICAL_ERROR)
        self.session.enforce_limits()
        return self.iterations >= self._budget

    def _errors(self, engine: Engine, offset: float) -> Errors:
        offset += self.reduction.model.offset
        return measures.read_check(engine).errors(self.judge.norms, offset)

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

    def _worth_verifying(self, errors: Errors) -> bool:
        primal, iteration = self._retry
        due = errors.primal < primal or self.iterations >= iteration
        return due and self.goal.distance(errors) <= 1

    def _verify(self, engine: Engine, errors: Errors) -> bool:
        with traced("verify"):
            point = self.judge.assess(*self.reduction.restore(*engine.pair(POINT)))
        if self.goal.met_by(point):
            # A few such bounds soon get reduced costs of the right sign. Many never do at once.
            self._patience = min(self._patience, 1.5 * self.iterations + 400)
            if self.iterations < self._patience and point.ignores_far_bounds(self.goal.tol):
                return False
            self.point = point
            return True
        # The engine's check sees neither the tests on single rows nor the user's problem.
        excess = max(self.goal.distance(point.errors), point.row_error / self.goal.tol, 1.2)
        self._retry = errors.primal / excess, 1.15 * self.iterations + 40
        self.misled = bool(self.reduction.stages) and self.goal.distance(errors) <= HOPELESS
        return self.misled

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
        self.proof = self.judge.prove(side, ray, self.reduction)
        if self.proof is None and self.reduction.stages:
            proved = check_ray(self.reduction.model, self.judge.world, side, ray)
            if proved is not None:
                self.proof = self.judge.prove(side, proved, self.reduction)
                self.misled = self.proof is None
        return self.proof is not None or self.misled
