"""Takes a model towards a goal: presolve, set-up, and the one loop over checks."""

from dataclasses import replace

from pdhg.driver.goal import Goal
from pdhg.driver.session import Log, Session, Stop, reason_of
from pdhg.driver.termination import Termination
from pdhg.driver.workspace import EngineBuilder, Workspace
from pdhg.methods.base import Checks, is_alive
from pdhg.model.minimisation import Model
from pdhg.model.start import Start
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Point
from pdhg.options import Options
from pdhg.presolve.reduction import Reduction
from pdhg.presolve.rounds import presolve
from pdhg.report.tracing import traced
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Reason, Stopped
from pdhg.verify.rounding import Widening
from pdhg.verify.verifier import Verifier


def iterate(checks: Checks, termination: Termination) -> Outcome:
    """Run a method until a check ends it. The same loop serves every method and device."""
    try:
        for check in checks:
            if outcome := termination.decide(check):
                return outcome
    except (Stop, KeyboardInterrupt) as stop:
        return termination.stopped(reason_of(stop))
    return termination.stopped(Reason.DIVERGED)


def refined(answer: Optimal, attempt: Outcome, goal: Goal) -> Outcome:
    """The one rule for asking more of an answer, which meets the goal.

    A proof outranks it, as it passed only within a tolerance. Another point replaces it if that
    meets the goal as well. Nothing else takes it away.
    """
    if isinstance(attempt, Infeasible | Descent):
        return replace(attempt, point=answer.point)
    point, tol = attempt.point, goal.tol
    as_literal = point.ignores_far_bounds(tol) <= answer.point.ignores_far_bounds(tol)
    if answer.basis is None and as_literal and goal.error(point) <= tol:
        return Optimal(point, None, answer.remark, attempt.stop)
    return replace(answer, stop=attempt.stop)


class Driver:
    """Holds the model that is being solved, in its verifier, and the workspace for it.

    After a limit it can be given the same phases again, and goes on with the run that was paused.

    Attributes:
        basis: Of the answer, if that is a vertex.
        descent: A ray that has been found, while a feasible point is sought.
        users: The verifier of the user's model. `verifier` may have wider rows.
        has_polished: The workspace may hold other data, so the run cannot go on.
    """

    def __init__(
        self,
        session: Session,
        verifier: Verifier,
        build: EngineBuilder,
        workspace: Workspace | None,
        start: Start,
    ) -> None:
        self.session, self.verifier, self.workspace = session, verifier, workspace
        self.users, self.widening = verifier, Widening(verifier)
        self.descent: Descent | None = None
        self.basis: Statuses | None = None
        self._build, self._learned, self.is_stale = build, start.learned, start.is_stale
        self._checks: Checks | None = None
        self._goal: Goal | None = None
        self._goes_on = self.has_polished = False
        self._presolves = session.options.presolve and workspace is None
        if workspace is not None and workspace.reduction.stages:
            self.workspace = None  # its reductions need not hold for the new data
        elif workspace is not None:
            workspace.retarget(verifier.model)

    def pursue(self, goal: Goal, start: Point | None, model: Model | None = None) -> Outcome:
        """Run on the verifier's model, or one like it, until the goal is met or a limit reached.

        If the presolved model's answer does not carry over, this goes on without presolve.
        """
        goes_on, self._goes_on = self._goes_on and self.workspace is not None, False
        self.has_polished |= goal.phase == "polish"
        try:
            if not goes_on:
                self._checks = self._goal = None  # the last run holds on to its engine
            elif reason := self.session.limit():
                return self._termination.stopped(reason)
            if self.workspace is None and (proof := self._set_up(model or self.verifier.model)):
                return proof
            assert self.workspace is not None
            with self.workspace.engine.working(self.session.watch):
                stale, self.is_stale = self.is_stale, False
                self._checks = self._checks or self.workspace.start(
                    start, stale, goal.tol, self.session
                )
        except (Stop, KeyboardInterrupt) as stop:
            return Stopped(self.verifier.assess(*start or ()), reason_of(stop))
        outcome = self._iterate(goal)
        is_misled = isinstance(outcome, Stopped) and outcome.stop is Reason.MISLED
        if is_misled and goal.phase != "polish":
            self.session.note(f"{Reason.MISLED.value}; going on without presolve")
            self.workspace, self._presolves = None, False
            return self.pursue(goal, (outcome.point.x, outcome.point.y), model)
        return outcome

    def resume(self, answer: Optimal, goal: Goal) -> Outcome:
        """Go on with the run that gave this answer, towards another goal."""
        reason = answer.stop or self.session.limit()
        return Stopped(answer.point, reason) if reason else self._iterate(goal)

    def go_on(self, options: Options, log: Log | None) -> Session:
        """Prepare for another call. Ctrl-C in the midst of a method ends its run for good."""
        self._goes_on = bool(self._goal and self._checks and is_alive(self._checks))
        return self.session.begin(options, log)

    def _iterate(self, goal: Goal) -> Outcome:
        assert self.workspace is not None and self._checks is not None
        if goal != self._goal:
            self._goal = goal
            self._termination = Termination(self.session, self.workspace, self.verifier, goal)
        with self.workspace.engine.working(), traced("iterate"):
            return iterate(self._checks, self._termination)

    def _set_up(self, model: Model) -> Outcome | None:
        """Make the workspace, unless presolve comes across a proof."""
        session, verifier, reduction = self.session, self.verifier, Reduction(model)
        if self._presolves:
            with traced("presolve"):
                reduction = presolve(model, verifier.balance(session.watch), session.watch)
        if reduction.witness is not None:
            axis, candidate = reduction.witness
            if (ray := verifier.prove(axis, reduction.restore_ray(axis, candidate))) is not None:
                return verifier.certified(axis, ray)
            reduction = Reduction(model)
        if reduction.stages and session.log:
            session.note(f"Presolve leaves {reduction.model.describe()}")
        self.workspace = Workspace(reduction, verifier, session, self._build)
        if self._learned is not None and model is verifier.model:
            with self.workspace.engine.working(session.watch):
                self.workspace.recall(self._learned)
        return None
