"""Decides at each check whether a run goes on. Nothing else does."""

import math
from dataclasses import dataclass

from pdhg.driver.goal import Goal
from pdhg.driver.rays import proved_rays
from pdhg.driver.session import Session
from pdhg.driver.workspace import Workspace
from pdhg.engines.check import Check
from pdhg.engines.screen import screen
from pdhg.methods.stall import has_stalled
from pdhg.report.tracing import traced
from pdhg.result import Progress
from pdhg.verify.criterion import Errors
from pdhg.verify.outcomes import Optimal, Outcome, Reason, Stopped
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import BEST, POINT

DIVERGED = 1e100
HOPELESS, ROUNDED = 1e-5, 1e-13  # as a share of the tolerance, and as an error
LARGEST_MISS = 1e3  # a failed verification is repeated once the error has fallen by its miss
FIRST_AUDIT = 2000  # iterations
LEAST_STALL, STALL_SHARE = 500_000, 0.9  # in iterations, and as a share of the run


@dataclass
class Backoff:
    """When to try again: after a share of the run so far, and some iterations more."""

    share: float
    least: int
    due: float = 0.0

    def postpone(self, now: int) -> None:
        self.due = now + self.share * now + self.least

    def take(self, now: int) -> bool:
        """Whether it is time; if so, the next time is set."""
        if is_due := now >= self.due:
            self.postpone(now)
        return is_due


class Termination:
    """The engine's checks only screen. Each verdict is verified on the user's problem."""

    def __init__(
        self, session: Session, workspace: Workspace, verifier: Verifier, goal: Goal
    ) -> None:
        self._session, self._workspace, self._verifier, self._goal = (
            session,
            workspace,
            verifier,
            goal,
        )
        self._reduced = Verifier(workspace.reduction.model, verifier.comm)
        self._most_work = session.effort.work + goal.budget
        self._retry, self._retry_below = Backoff(0.15, 40), math.inf  # after a failed verification
        self._rays = Backoff(0.2, 80)  # a search costs about ten iterations
        self._error_at_last_search = math.inf
        # A check may be stricter than the criterion, by rounding or through presolve. So now and
        # then the host verifies a point that looks short, and keeps it in case the device fails.
        self._audit = Backoff(1.0, 0, due=FIRST_AUDIT)
        self._literal_until = math.inf  # a point should pass with far bounds taken at their word
        self._gained_at, self._least_error, self._largest_objective = 0, math.inf, 0.0

    def decide(self, check: Check) -> Outcome | None:
        workspace, now = self._workspace, self._session.effort.iterations - self._workspace.began
        errors = check.errors(self._verifier.norms, workspace.reduction.model.offset)
        typical_error = check.typical_error(workspace.typical)
        error = max(self._goal.estimate(errors), typical_error if self._goal.strict else 0.0)
        workspace.keep_if_best(error)
        self._report(errors)
        sizes = errors.worst(strict=True), abs(errors.objective), abs(errors.dual_objective)
        diverged = not max(sizes) < DIVERGED
        if optimum := self._optimum(check, errors, error, now):
            return optimum
        reason = Reason.DIVERGED if diverged else self._limit(errors, error, now)
        last_chance = reason in (Reason.DIVERGED, Reason.BUDGET)
        if (last_chance or self._may_be_on_a_ray(now)) and (certificate := self._certificate(now)):
            return certificate
        return None if reason is None else self.stopped(reason)

    def stopped(self, reason: Reason) -> Stopped:
        return Stopped(self._verifier.assess(*self._workspace.restored(BEST)), reason)

    def _is_worth_verifying(self, check: Check, errors: Errors, error: float, now: int) -> bool:
        goal, workspace = self._goal, self._workspace
        if audit := self._audit.take(now):
            if workspace.engine.is_remote and goal.phase == "main":
                self._session.saved = workspace.restored(BEST)
        if audit and max(errors.primal, errors.dual) <= goal.tol:
            return True
        if error >= self._retry_below and now < self._retry.due:
            return False
        if goal.estimate(errors) > goal.tol:
            return self._is_spent(check)
        if workspace.engine.is_remote and goal.strict:  # spare the host a failure
            found = screen(workspace.engine, check, workspace.typical, goal.tol)
            return (max(found) if goal.seeks == "optimum" else found.rows) <= 1
        return True

    def _is_spent(self, check: Check) -> bool:
        """Whether presolve's problem is solved so far that no more can be had from it."""
        workspace, enough = self._workspace, max(HOPELESS * self._goal.tol, ROUNDED)
        return bool(workspace.reduction.stages) and check.typical_error(workspace.typical) <= enough

    def _optimum(self, check: Check, errors: Errors, error: float, now: int) -> Outcome | None:
        goal, workspace = self._goal, self._workspace
        if not self._is_worth_verifying(check, errors, error, now):
            return None
        with traced("verify"):
            point = self._verifier.assess(*workspace.restored(POINT))
            if goal.strict and goal.seeks == "optimum" and goal.error(point) > goal.tol:
                point = self._verifier.at_its_limit(point, goal.tol)
        if (miss := goal.error(point) / goal.tol) <= 1:
            self._literal_until = min(self._literal_until, 1.5 * now + 400)
            literal = not point.ignores_far_bounds(goal.tol)
            return Optimal(point) if literal or now >= self._literal_until else None
        self._retry_below = error / min(max(miss, 1.2), LARGEST_MISS)
        self._retry.postpone(now)
        return Stopped(point, Reason.MISLED) if self._is_spent(check) else None

    def _may_be_on_a_ray(self, now: int) -> bool:
        if not self._rays.take(now):
            return False
        before, self._error_at_last_search = self._error_at_last_search, self._workspace.least_error
        return has_stalled(before, self._workspace.least_error)

    def _certificate(self, now: int) -> Outcome | None:
        workspace, verifier = self._workspace, self._verifier
        for axis, reduced in proved_rays(workspace.engine, self._reduced, now):
            ray = verifier.prove(axis, workspace.reduction.restore_ray(axis, reduced))
            if ray is not None:
                return verifier.certified(axis, ray, workspace.restored(BEST))
            if workspace.reduction.stages:
                return self.stopped(Reason.MISLED)
        return None

    def _limit(self, errors: Errors, error: float, now: int) -> Reason | None:
        """A new least error is a gain. So is an objective that outgrows its residual: a ray."""
        objective = max(
            abs(errors.objective) / (1 + errors.primal),
            abs(errors.dual_objective) / (1 + errors.dual),
        )
        if not has_stalled(self._least_error, error):
            self._least_error, self._gained_at = error, now
        if not has_stalled(objective, self._largest_objective):
            self._largest_objective, self._gained_at = objective, now
        if now - self._gained_at >= max(LEAST_STALL, STALL_SHARE * now):
            return Reason.STALLED
        spent = self._session.effort.work >= self._most_work
        return self._session.limit() or (Reason.BUDGET if spent else None)

    def _report(self, errors: Errors) -> None:
        session, sign = self._session, self._verifier.sign
        session.report(
            Progress(
                iterations=session.effort.iterations,
                seconds=session.seconds(),
                phase=self._goal.phase,
                objective=sign * errors.objective,
                dual_objective=sign * errors.dual_objective,
                primal=errors.primal,
                dual=errors.dual,
                gap=errors.gap,
                restarts=session.effort.restarts,
                step_spread=self._workspace.method.spread,
            )
        )
