"""Decides at each check whether a run goes on."""

import functools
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
from pdhg.verify.criterion import is_clearly_better
from pdhg.verify.outcomes import Optimal, Outcome, Reason, Stopped
from pdhg.verify.sharpening import Watch
from pdhg.verify.verifier import Verifier
from pdhg_kernels.csr import never_stop
from pdhg_kernels.layout import BEST, POINT

DIVERGED = 1e100
# Errors this small are rounding, and swing. So each check below it is worth verifying.
ROUNDED = 1e-12
HOPELESS = 1e-7  # of tol: a reduced problem is spent there, or if it is stuck at rounding
# A failed verification is repeated once the error has fallen by the factor that it missed by. The
# limits keep a near miss from being verified at every check, and an infinite one from never being.
LEAST_FALL, MOST_FALL = 1.2, 30.0
# Or else after this share of the work so far, and that of so many whole iterations.
RETRY_SHARE, RETRY_ITERATIONS = 0.05, 60
SMALL_ERROR = 1e-6  # a check excuses no rounding, so a run that is stuck below this is verified
FIRST_SAVE = 2000  # iterations, after which the host keeps a point in case the device fails


class Termination:
    """Ends a run. When a check looks good enough, it verifies the point on the user's problem."""

    def __init__(
        self, monitor: Monitor, prepared: PreparedModel, verifier: Verifier, goal: Goal
    ) -> None:
        self._monitor, self._prepared, self._verifier = monitor, prepared, verifier
        self._goal, self._norms = goal, verifier.norms
        self._offset = prepared.reduction.model.offset
        self._most_work = monitor.effort.work + goal.budget
        self._retry = Backoff(RETRY_SHARE, RETRY_ITERATIONS * prepared.engine.work)
        self._retry_below = math.inf
        self._look = Backoff(share=0.2, least=80, due=80)  # it costs about ten iterations
        self._save = Backoff(share=1.0, least=0, due=FIRST_SAVE)
        self._progress, self._was_cut_short = Gains(), False

    def decide(self, check: Check | None) -> Outcome | None:
        if check is None:  # a pause within long work
            return (reason := self._monitor.limit()) and self.stopped(reason)
        prepared, goal, monitor = self._prepared, self._goal, self._monitor
        now, errors = monitor.effort.age - prepared.began, check.errors(self._norms, self._offset)
        estimate = typical = goal.estimate(errors)
        if goal.strict:  # either measure can be far off, by small units, distant bounds or rounding
            typical = check.typical_error(prepared.typical)
        estimate, error = min(estimate, typical), max(estimate, typical)
        prepared.rank(error, errors)
        self._progress.record(now, error, errors)
        monitor.report(goal.phase, self._verifier.sign, errors, prepared.method.spread)
        if prepared.engine.is_remote and goal.phase == "main" and self._save.take(now):
            monitor.saved = self._chosen()
        diverged = not sum(map(abs, errors)) < DIVERGED
        is_stuck = self._progress.is_stuck(now) and now >= self._look.due
        is_due = typical < self._retry_below or monitor.effort.work >= self._retry.due
        looks_met = (is_due and estimate <= goal.tol) or (is_stuck and estimate <= SMALL_ERROR)
        # A screen may be stricter than the criterion, so a run that is stuck at rounding skips it.
        is_rounded = is_stuck and typical <= ROUNDED
        if is_rounded or (looks_met and self._passes_the_screen()):
            if outcome := self._verify(typical, is_rounded):
                return outcome
        if (diverged or is_stuck) and (outcome := self._look_for_a_ray(now)):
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

    @functools.cached_property
    def _reduced(self) -> Verifier:
        return Verifier(self._prepared.reduction.model, self._verifier.comm)

    @functools.cached_property
    def _usual(self) -> tuple[float, float]:
        return self._reduced.usual_in(self._prepared.scales)

    def _passes_the_screen(self) -> bool:
        """Whether every row and column passes on a GPU's own sums. On the CPU it is always so."""
        goal, engine = self._goal, self._prepared.engine
        if not (engine.is_remote and goal.strict):
            return True
        error, violation = screen(engine, self._usual, goal.tol)
        return (error if goal.seeks == "optimum" else violation) <= goal.tol

    def _verify(self, error: float, is_rounded: bool) -> Outcome | None:
        goal, prepared = self._goal, self._prepared
        with traced("verify"):
            point = self._verifier.assess(*prepared.restored(POINT))
            miss = goal.error(point) / goal.tol
        if miss <= 1:
            return Optimal(point)
        fall = min(max(miss, LEAST_FALL), MOST_FALL)
        self._retry_below = max(error / fall, min(ROUNDED, goal.tol / MOST_FALL**2))
        self._retry.postpone(self._monitor.effort.work)
        spent = is_rounded or error <= HOPELESS * goal.tol
        return Stopped(point, Reason.MISLED) if spent and prepared.reduction.stages else None

    def _look_for_a_ray(self, now: int) -> Outcome | None:
        """A search that a limit has cut short is made again to its end, so that slices prove."""
        watch = never_stop if self._was_cut_short else self._monitor.watch
        self._was_cut_short = True
        outcome, self._was_cut_short = self._certificate(now, watch), False
        self._look.postpone(now)
        return outcome

    def _certificate(self, now: int, watch: Watch) -> Outcome | None:
        prepared, verifier = self._prepared, self._verifier
        for axis, reduced in proved_rays(prepared.engine, self._reduced, now, watch):
            ray = verifier.prove(axis, prepared.reduction.restore_ray(axis, reduced), watch)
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
