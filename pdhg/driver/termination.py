"""Decides at each check whether a run goes on."""

import functools
import math

from pdhg.driver.gains import Gains
from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor
from pdhg.driver.rays import proved_rays
from pdhg.driver.run import Run
from pdhg.driver.states import State
from pdhg.engines.check import Check
from pdhg.engines.screen import screen
from pdhg.model.start import Start
from pdhg.report.tracing import traced
from pdhg.verify.outcomes import Optimal, Outcome, Reason, Stopped
from pdhg.verify.sharpening import Watch
from pdhg.verify.verifier import Verifier
from pdhg_kernels.csr import never_stop
from pdhg_kernels.layout import ROUNDING

ROUNDED = 1e-12  # errors this small are rounding, and swing; so each such check is verified


class Termination:
    """Ends a run. When a check looks good enough, it verifies the point on the user's problem."""

    def __init__(
        self, monitor: Monitor, run: Run, verifier: Verifier, goal: Goal, state: State
    ) -> None:
        self._monitor, self._run, self._verifier, self.goal = monitor, run, verifier, goal
        self._prepared, self._phase = run.prepared, state.PHASE
        self._most_work = monitor.effort.work + goal.budget
        self._gains, self._policy = Gains(monitor.policy), monitor.policy
        self._retry, self._retry_below = 0.0, math.inf  # the age, or the error, to verify again at
        self._found = math.inf  # the error at the last verification
        self._save: float = self._policy.first_save
        self._searched: float = self._policy.least_wait  # the age of the last search for a ray
        self._watch_in_search: Watch = monitor.watch

    def decide(self, check: Check) -> Outcome | None:
        run, prepared, goal, monitor = self._run, self._prepared, self.goal, self._monitor
        age = (monitor.effort.work - run.began) / prepared.engine.work
        errors = check.errors(self._verifier.norms, prepared.reduction.model.offset)
        estimate = typical = goal.estimate(errors)
        if goal.strict:  # either measure can be far off, by small units, distant bounds or rounding
            typical = check.typical_error(run.typical)
        estimate, error = min(estimate, typical), max(estimate, typical)
        run.rank(error, errors)
        self._gains.record(age, error, errors)
        monitor.report(self._phase, self._verifier.sign, errors, prepared.method.spread)
        if prepared.method.engine.is_remote and age >= self._save:
            run.saved, self._save = Start(run.so_far(goal.tol), learned=prepared.learned()), 2 * age
        has_diverged = not math.isfinite(sum(errors))
        is_stuck = self._gains.is_stuck(age, self._searched)
        looks_met = estimate <= goal.tol and (typical < self._retry_below or age >= self._retry)
        # A check excuses no rounding, and nor may a screen, so a run stuck there skips both.
        is_rounded = is_stuck and typical <= ROUNDED
        if is_rounded or (looks_met and self._passes_the_screen()):
            if outcome := self._verify(age, typical, is_rounded):
                return outcome
        if (has_diverged or is_stuck) and (outcome := self._look_for_a_ray(age)):
            return outcome
        if has_diverged or self._gains.has_stalled(age, monitor.effort.iterations):
            return self.stopped(Reason.DIVERGED if has_diverged else Reason.STALLED)
        return self.stopped(Reason.BUDGET) if monitor.effort.work >= self._most_work else None

    def stopped(self, reason: Reason) -> Stopped:
        point = self._run.so_far(self.goal.tol) if reason.is_limit else self._run.best()
        return Stopped(self._verifier.assess(*point), reason)

    @functools.cached_property
    def _reduced(self) -> Verifier:
        return Verifier(self._prepared.reduction.model, self._verifier.comm)

    @functools.cached_property
    def _usual(self) -> tuple[float, float]:
        return self._reduced.usual_in(self._prepared.scales)

    def _passes_the_screen(self) -> bool:
        """Whether every row and column passes on a GPU's own sums. On the CPU it is always so."""
        goal, engine = self.goal, self._prepared.method.engine
        if not (engine.is_remote and goal.strict):
            return True
        error, violation = screen(engine, self._usual, goal.tol)
        return (error if goal.seeks == "optimum" else violation) <= goal.tol

    def _verify(self, age: float, error: float, is_rounded: bool) -> Outcome | None:
        """One that fails is repeated after enough of a gain, or else after the back-off."""
        with traced("verify"):
            point = self._verifier.assess(*self._run.latest())
            if (found := self.goal.error(point)) <= self.goal.tol:
                return Optimal(point)
        needed = min(self._policy.gain, (self.goal.tol / found) ** (1 / 3))
        self._retry_below = max(needed * error, min(ROUNDED, self.goal.tol))
        has_gained, self._found = found < self._found / 2, found
        self._retry = (1 + self._policy.backoff) * age + self._policy.least_wait
        is_spent = is_rounded or (error <= ROUNDING and self.goal.budget == math.inf)
        if is_spent and not has_gained and self._prepared.reduction.stages:
            return Stopped(point, Reason.POSTSOLVE_FAILED)
        return None

    def _look_for_a_ray(self, age: float) -> Outcome | None:
        """A search that a limit has cut short is made again to its end, so that slices prove."""
        prepared, verifier = self._prepared, self._verifier
        watch, self._watch_in_search = self._watch_in_search, never_stop
        for axis, reduced in proved_rays(prepared.method.engine, self._reduced, age, watch):
            ray = verifier.prove(axis, prepared.reduction.restore_ray(axis, reduced), watch)
            if ray is not None:
                return verifier.certified(axis, ray, self._run.so_far(self.goal.tol))
            if prepared.reduction.stages:
                return self.stopped(Reason.POSTSOLVE_FAILED)
        self._watch_in_search, self._searched = self._monitor.watch, age + self._policy.least_wait
        return None
