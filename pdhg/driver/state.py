"""The state of one solve, which takes a model towards a goal and has the one loop over checks."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeVar

from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor, Stop, reason_of
from pdhg.driver.prepared import EngineBuilder, PreparedModel
from pdhg.driver.termination import Termination
from pdhg.methods.base import Checks, is_alive
from pdhg.model.minimisation import Model
from pdhg.model.pausing import Pausable, showing
from pdhg.model.start import Start
from pdhg.model.validation import Point
from pdhg.presolve.reduction import Reduction
from pdhg.presolve.rounds import presolve
from pdhg.report.tracing import traced
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Reason, Stopped
from pdhg.verify.verifier import Verifier

T = TypeVar("T")
# At each limit a phase yields the answer so far, and pauses.
Phase = Generator[Optimal | Descent | Stopped, None, T]
Test = Callable[[Stopped], bool]


def _never(_: Stopped) -> bool:
    return False


def refined(answer: Optimal, attempt: Outcome, goal: Goal) -> Outcome:
    """The better of an answer that meets the goal and a later attempt to improve on it.

    A proof outranks it, as it passed only within a tolerance. Another point replaces it if that
    is better. Nothing else takes it away.
    """
    if isinstance(attempt, Infeasible | Descent):
        return replace(attempt, point=answer.point)
    if answer.basis is None and goal.error(attempt.point) <= goal.error(answer.point):
        return Optimal(attempt.point, None, answer.remark, attempt.stop)
    return replace(answer, stop=attempt.stop)


class SolveState:
    """The model that is being solved, in its verifier, with its prepared form and the run on it.

    Attributes:
        descent: A ray that has been found, while a feasible point is sought.
        has_polished: Polishing has replaced the main run, which no other goal can then take over.
    """

    def __init__(
        self,
        monitor: Monitor,
        verifier: Verifier,
        build: EngineBuilder,
        prepared: PreparedModel | None,
        start: Start,
    ) -> None:
        self.monitor, self.verifier, self.prepared = monitor, verifier, prepared
        self.descent: Descent | None = None
        self._build, self._learned, self.is_stale = build, start.learned, start.is_stale
        self._checks: Checks | None = None
        self._goal: Goal | None = None
        self._goes_on = self.has_polished = False
        self._presolves = monitor.options.presolve and prepared is None
        if prepared is not None and prepared.reduction.stages:
            self.prepared = None  # its reductions need not hold for the new data
        elif prepared is not None:
            prepared.retarget(verifier.model)

    def pursue(
        self, goal: Goal, start: Point | None, model: Model | None = None, is_enough: Test = _never
    ) -> Phase[Outcome]:
        """Begin a run on the verifier's model, or one like it, and take it to the goal.

        A limit pauses it, unless the point so far `is_enough`.
        """
        if not self._goes_on:
            self._checks = self._goal = None  # the last run holds on to its engine
        self._goes_on = False
        self.has_polished |= goal.phase == "polish"
        return self.resume(goal, start, model, is_enough)

    def resume(
        self, goal: Goal, start: Point | None, model: Model | None, is_enough: Test
    ) -> Phase[Outcome]:
        """Go on with the last run; or from `start`, if there is none or it has been cut short."""
        while isinstance(outcome := self._advance(goal, start, model), Stopped):
            if outcome.stop is Reason.MISLED and goal.phase != "polish":
                self.monitor.note(f"{Reason.MISLED.value}; going on without presolve")
                self.prepared, self._presolves = None, False
            elif outcome.stop.is_limit and not is_enough(outcome):
                yield outcome
                if self._checks is None or is_alive(self._checks):
                    continue
            else:
                break
            start, self._checks, self._goal = (outcome.point.x, outcome.point.y), None, None
        return outcome

    def pursue_altered(self, model: Model, goal: Goal, start: Point) -> Phase[Outcome]:
        """Pursue a goal with other costs or sides in the prepared model, and put its own back."""
        assert self.prepared is not None
        self.prepared.load(model)
        outcome = yield from self.pursue(goal, start)
        self.prepared.load(self.prepared.reduction.model)
        return outcome

    def waiting_at(self, point: Point | None, work: Pausable[T]) -> Phase[T]:
        """Other work than a run, during whose pauses that point is the one so far."""
        return showing(work, lambda stop: self._stopped_at(point, stop))

    def keep_ray(self, descent: Descent) -> None:
        """Keep a ray for the verdict. What is prepared next has no costs."""
        self.prepared, self.descent, self.has_polished = None, descent, False

    def stretch(self, answer: Optimal, goal: Goal) -> Outcome:
        """Go on with the run that gave this answer, towards a goal that is not worth a pause."""
        reason = answer.stop or self.monitor.limit()
        return Stopped(answer.point, reason) if reason else self._iterate(goal)

    def keep_run(self) -> None:
        """Let the next `pursue` take the last run over. Ctrl-C within a method ends it for good."""
        self._goes_on = bool(self._goal and self._checks and is_alive(self._checks))

    def _stopped_at(self, point: Point | None, stop: BaseException) -> Stopped:
        return Stopped(self.verifier.assess(*point or ()), reason_of(stop))

    def _advance(self, goal: Goal, start: Point | None, model: Model | None) -> Outcome:
        try:
            if self._goal is not None and (reason := self.monitor.limit()):
                return self._termination.stopped(reason)
            if self.prepared is None and (proof := self._set_up(model or self.verifier.model)):
                return proof
            assert self.prepared is not None
            with self.prepared.engine.working(self.monitor.watch):
                stale, self.is_stale = self.is_stale, False
                if self._checks is None:
                    given = start, stale, goal.tol, self.verifier, self.monitor
                    self._checks = self.prepared.start(*given)
        except (Stop, KeyboardInterrupt) as stop:
            return self._stopped_at(start, stop)
        return self._iterate(goal)

    def _iterate(self, goal: Goal) -> Outcome:
        """Run the method until a check ends it. This loop serves every method and device."""
        assert self.prepared is not None and self._checks is not None
        if goal != self._goal:
            self._goal = goal
            self._termination = Termination(self.monitor, self.prepared, self.verifier, goal)
        with self.prepared.engine.working(), traced("iterate"):
            try:
                for check in self._checks:
                    if outcome := self._termination.decide(check):
                        return outcome
            except (Stop, KeyboardInterrupt) as stop:
                return self._termination.stopped(reason_of(stop))
            return self._termination.stopped(Reason.DIVERGED)

    def _set_up(self, model: Model) -> Outcome | None:
        """Prepare the model, unless presolve comes across a proof."""
        monitor, verifier, reduction = self.monitor, self.verifier, Reduction(model)
        if self._presolves:
            with traced("presolve"):
                reduction = presolve(model, verifier.balance(monitor.watch), monitor.watch)
        if reduction.witness is not None:
            axis, candidate = reduction.witness
            ray = verifier.prove(axis, reduction.restore_ray(axis, candidate), monitor.watch)
            if ray is not None:
                return verifier.certified(axis, ray)
            reduction = Reduction(model)
        if reduction.stages and monitor.log:
            monitor.note(f"Presolve leaves {reduction.model.describe()}")
        self.prepared = PreparedModel(reduction, verifier, monitor, self._build)
        if self._learned is not None and model is verifier.model:
            with self.prepared.engine.working(monitor.watch):
                self.prepared.recall(self._learned)
        return None
