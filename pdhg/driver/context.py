"""What a solve's phases work on, and the one loop over a method's checks."""

from collections.abc import Generator
from typing import Any, TypeVar

from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor
from pdhg.driver.prepared import EngineBuilder, PreparedModel
from pdhg.driver.run import Run
from pdhg.driver.states import Optimising, State
from pdhg.driver.termination import Termination
from pdhg.model.minimisation import Model
from pdhg.model.pausing import can_go_on
from pdhg.model.start import Start
from pdhg.model.validation import Point
from pdhg.presolve.reduction import Reduction
from pdhg.presolve.rounds import presolve
from pdhg.report.tracing import traced
from pdhg.verify.outcomes import Outcome, Reason, Stopped
from pdhg.verify.verifier import Verifier
from pdhg.vertex.simplex import Simplex

T = TypeVar("T")
# A phase yields a goal, and gets the outcome of iterating towards it. None is a place to pause.
Phase = Generator[Goal | None, Any, T]


class Context:
    """One solve's model in each of its forms, and how far the solve has come.

    Attributes:
        model: What is prepared next: the verifier's model, or that without its costs.
        start: What the next run begins from. Its point is also the latest that the host has.
        run: The one under way, which the next goal takes over.
        simplex: HiGHS's model, from the last vertex that passed.
    """

    def __init__(
        self, monitor: Monitor, verifier: Verifier, build: EngineBuilder, start: Start
    ) -> None:
        self.monitor, self.verifier, self._build, self.start = monitor, verifier, build, start
        self.model, self.presolves = verifier.model, monitor.options.presolve
        self.state: State = Optimising()
        self.prepared: PreparedModel | None = None
        self.simplex: Simplex | None = None
        self.run: Run | None = None
        self._termination: Termination | None = None

    def begin_at(self, point: Point | None, altered: Model | None = None) -> None:
        """End the run. The next begins there, with any `altered` data in the prepared model."""
        self.start, self.run = self.start._replace(point=point), None
        self._termination = None  # it holds on to the run
        if self.prepared is not None:
            self.prepared.alter(altered)

    def prepare_anew(self, point: Point | None) -> None:
        self.prepared = None
        self.begin_at(point)

    def reach(self, goal: Goal) -> Phase[Outcome]:
        """Iterate to a goal; and if only postsolve keeps it out of reach, go on without."""
        outcome = yield goal
        if isinstance(outcome, Stopped) and outcome.stop is Reason.POSTSOLVE_FAILED:
            self.monitor.note(f"{outcome.stop.value}; going on without presolve")
            self.presolves = False
            self.prepare_anew(outcome.point.pair)
            outcome = yield goal
        return outcome

    def iterate(self, goal: Goal) -> Outcome:
        """Run the method until a check ends it. This loop serves every method and device.

        After a limit has raised Stop, the same call goes on where it was.
        """
        monitor = self.monitor
        if self.prepared is None and (proof := self._set_up()):
            return proof
        assert self.prepared is not None
        if self.run is None or not can_go_on(self.run.checks):
            self.run = Run(self.prepared, self.start, goal.tol, self.verifier, monitor)
            self.start, self._termination = self.start._replace(is_stale=False), None
        else:
            monitor.watch(iterations=True)
        if self._termination is None or self._termination.goal is not goal:
            self._termination = Termination(monitor, self.run, self.verifier, goal, self.state)
        with self.prepared.engine.working(), traced("iterate"):
            for check in self.run.checks:
                if check is not None and (outcome := self._termination.decide(check)):
                    return outcome
                monitor.watch(iterations=True)
        return self._termination.stopped(Reason.DIVERGED)

    def stopped(self, reason: Reason) -> Stopped:
        """The point so far, which becomes the start in case the run cannot go on."""
        if self._termination is None:
            return Stopped(self.verifier.assess(*self.start.point or ()), reason)
        stopped = self._termination.stopped(reason)
        self.start = self.start._replace(point=stopped.point.pair)
        return stopped

    def _set_up(self) -> Outcome | None:
        """Prepare the model, unless presolve comes across a proof."""
        monitor, verifier, reduction = self.monitor, self.verifier, Reduction(self.model)
        if self.presolves:
            with traced("presolve"):
                scales = verifier.balance(monitor.watch)
                reduction = presolve(self.model, scales, monitor.watch, self.start.point)
        if reduction.witness is not None:
            axis, candidate = reduction.witness
            ray = verifier.prove(axis, reduction.restore_ray(axis, candidate), monitor.watch)
            if ray is not None:
                return verifier.certified(axis, ray)
            reduction = Reduction(self.model)
        if reduction.stages and monitor.log:
            monitor.note(f"Presolve leaves {reduction.model.describe()}")
        self.prepared = PreparedModel(reduction, verifier, monitor, self._build, self.start.learned)
        return None
