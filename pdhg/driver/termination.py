"""Decides at each check whether a run goes on."""

import math

from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor
from pdhg.driver.prepared import PreparedModel
from pdhg.driver.rays import proved_rays
from pdhg.driver.schedule import Backoff, Gains
from pdhg.engines.check import Check
from pdhg.engines.screen import screen
from pdhg.model.validation import Point
from pdhg.report.tracing import traced
from pdhg.verify.criterion import Errors, is_clearly_better
from pdhg.verify.outcomes import Optimal, Outcome, Reason, Stopped
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import BEST, POINT

DIVERGED = 1e100
HOPELESS, ROUNDED = 1e-5, 1e-13  # a reduced problem is spent at this share of tol, or this error
# A failed verification is repeated once the error has fallen by the factor that it missed by. The
# limits keep a near miss from being verified at every check, and an infinite one from never being.
LEAST_FALL, MOST_FALL = 1.2, 1e3
FIRST_AUDIT = 2000  # iterations


class Termination:
    """Ends a run. When a check looks good enough, it verifies the point on the user's problem."""

    def __init__(
        self, monitor: Monitor, prepared: PreparedModel, verifier: Verifier, goal: Goal
    ) -> None:
        self._monitor, self._prepared, self._verifier = monitor, prepared, verifier
        self._goal, self._norms = goal, verifier.norms
        self._offset = prepared.reduction.model.offset
        self._reduced: Verifier | None = None
        self._most_work = monitor.effort.work + goal.budget
        self._retry = Backoff(share=0.15, least=40)  # after a failed verification
        self._retry_below = math.inf
        self._rays = Backoff(share=0.2, least=80, due=80)  # a search costs about ten iterations
        # A check may be stricter than the criterion, by rounding or through presolve. So now and
        # then the host verifies a point that looks short, and keeps it in case the device fails.
        self._audit = Backoff(share=1.0, least=0, due=FIRST_AUDIT)
        # A few far bounds soon get reduced costs of the right sign. Many never do at once.
        self._literal = Backoff(share=0.5, least=400)
        self._progress = Gains()

    def decide(self, check: Check | None) -> Outcome | None:
        if check is None:  # a pause within long work
            return (reason := self._monitor.limit()) and self.stopped(reason)
        prepared, goal, monitor = self._prepared, self._goal, self._monitor
        now, errors = monitor.effort.age - prepared.began, check.errors(self._norms, self._offset)
        estimate = error = goal.estimate(errors)
        if goal.strict:  # small units would make the start look best for ever
            error = max(error, check.typical_error(prepared.typical))
        prepared.rank(error, errors)
        self._progress.record(now, error, errors)
        monitor.report(goal.phase, self._verifier.sign, errors, prepared.method.spread)
        looks_met = estimate <= goal.tol and (error < self._retry_below or now >= self._retry.due)
        if self._is_audited(errors, now) or (looks_met and self._passes_the_screen(check)):
            if outcome := self._verify(check, error, now):
                return outcome
        diverged = not sum(map(abs, errors)) < DIVERGED
        if diverged or (self._progress.suggests_a_ray(now) and self._rays.take(now)):
            if outcome := self._certificate(now):
                return outcome
        reason = Reason.DIVERGED if diverged else self._limit(now)
        return None if reason is None else self.stopped(reason)

    def stopped(self, reason: Reason) -> Stopped:
        point = self._chosen() if reason.is_limit else self._prepared.restored(BEST)
        return Stopped(self._verifier.assess(*point), reason)

    def _chosen(self) -> Point:
        prepared = self._prepared
        earlier = not prepared.ranked or is_clearly_better(*prepared.ranked, self._goal.tol)
        return prepared.restored(BEST if earlier else POINT)

    def _is_audited(self, errors: Errors, now: int) -> bool:
        if not self._audit.take(now):
            return False
        if self._prepared.engine.is_remote and self._goal.phase == "main":
            self._monitor.saved = self._chosen()
        return max(errors.primal, errors.dual) <= self._goal.tol

    def _passes_the_screen(self, check: Check) -> bool:
        """Whether a GPU's own sums meet the strict criterion. On the CPU it is always so."""
        goal, prepared = self._goal, self._prepared
        if not (prepared.engine.is_remote and goal.strict):
            return True
        found = screen(prepared.engine, check, prepared.typical, goal.tol)
        return max(found if goal.seeks == "optimum" else (found.worst_row, found.rows)) <= goal.tol

    def _verify(self, check: Check, error: float, now: int) -> Outcome | None:
        goal, prepared = self._goal, self._prepared
        with traced("verify"):
            point = self._verifier.assess(*prepared.restored(POINT))
            miss = goal.error(point) / goal.tol
            if miss > 1 and goal.strict and goal.seeks == "optimum":
                miss = goal.error(point := self._verifier.at_its_limit(point, goal.tol)) / goal.tol
        if miss <= 1:
            if not self._literal.due:
                self._literal.postpone(now)
            waits = point.ignores_far_bounds(goal.tol) and now < self._literal.due
            return None if waits else Optimal(point)
        self._retry_below = error / min(max(miss, LEAST_FALL), MOST_FALL)
        self._retry.postpone(now)
        spent = check.typical_error(prepared.typical) <= max(HOPELESS * goal.tol, ROUNDED)
        return Stopped(point, Reason.MISLED) if spent and prepared.reduction.stages else None

    def _certificate(self, now: int) -> Outcome | None:
        prepared, verifier = self._prepared, self._verifier
        self._reduced = self._reduced or Verifier(prepared.reduction.model, verifier.comm)
        for axis, reduced in proved_rays(prepared.engine, self._reduced, now, self._monitor.watch):
            ray = verifier.prove(axis, prepared.reduction.restore_ray(axis, reduced))
            if ray is not None:
                return verifier.certified(axis, ray, self._chosen())
            if prepared.reduction.stages:
                return self.stopped(Reason.MISLED)
        return None

    def _limit(self, now: int) -> Reason | None:
        if self._progress.has_stalled(now):
            return Reason.STALLED
        spent = self._monitor.effort.work >= self._most_work
        return self._monitor.limit() or (Reason.BUDGET if spent else None)
