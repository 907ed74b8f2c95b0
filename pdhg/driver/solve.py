"""One solve, from the user's problem to a Result. It may take several calls."""

import math
import os
import warnings
from dataclasses import replace

import numpy as np

from pdhg.driver.context import Context
from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor, Stop
from pdhg.driver.phases import phases
from pdhg.driver.prepared import EngineBuilder
from pdhg.driver.states import Finished
from pdhg.engines.base import DeviceFailure
from pdhg.model.minimisation import Model
from pdhg.model.pausing import can_go_on
from pdhg.model.start import Start
from pdhg.problem import Problem
from pdhg.result import Result, Status
from pdhg.verify import rounding, verdict
from pdhg.verify.outcomes import Outcome, Reason
from pdhg.verify.verifier import Verifier


class Solve:
    def __init__(
        self,
        problem: Problem,
        monitor: Monitor,
        build: EngineBuilder,
        start: Start,
        last: Context | None = None,
    ) -> None:
        """`last` is of an earlier solve with this matrix, and lends what still holds."""
        self.problem, model = problem, Model.of(problem, last.model.matrix if last else None)
        with np.errstate(all="ignore"):
            given = Verifier(model, monitor.comm, -1.0 if problem.maximize else 1.0)
            verifier = rounding.uncrossed(given)
        self.context = context = Context(monitor, verifier, build, start)
        self._is_uncrossed = verifier is not given
        self._aim: tuple[object, ...] = ()
        self._goal: Goal | None = None  # that the phases wait for
        context.simplex = last.simplex if last else None
        if last is not None and last.prepared is not None:
            context.presolves = False  # its reductions need not hold for other data
            if not last.prepared.reduction.stages:
                context.prepared = last.prepared
                context.prepared.retarget(verifier.model)
        if start.note:
            monitor.note(start.note)

    @property
    def is_paused(self) -> bool:
        return not isinstance(self.context.state, Finished)

    def advance(self) -> Outcome:
        """Give each goal of the phases to the method, until they end or something stops them."""
        context, outcome = self.context, None
        options = context.monitor.options
        # A fork leaves behind the thread on which HiGHS waits.
        aim = options.tol, options.criterion, options.feasibility_tol, options.vertex, os.getpid()
        if aim != self._aim or not can_go_on(self._phases):
            self._begin(aim)
        with np.errstate(all="ignore"):
            while True:
                try:
                    try:
                        if self._goal is None or outcome is not None:
                            self._goal, outcome = self._phases.send(outcome), None
                        if self._goal is None:
                            context.monitor.watch()
                        else:
                            outcome = context.iterate(self._goal)
                    except (Stop, KeyboardInterrupt) as stop:
                        outcome = context.stopped(getattr(stop, "reason", Reason.INTERRUPTED))
                        if isinstance(stop, KeyboardInterrupt):  # it may have struck anywhere
                            self._phases.close()
                        if not (can_go_on(self._phases) and context.state.ends_at(outcome)):
                            return context.state.answer_at(outcome)
                except StopIteration as end:
                    context.state = Finished()
                    return end.value
                except DeviceFailure as failure:
                    outcome = None
                    self._leave_the_gpu(failure)

    def result(self, outcome: Outcome) -> Result:
        """The Result of a call. A prepared model that has led nowhere is not kept."""
        context, monitor, prepared = self.context, self.context.monitor, self.context.prepared
        learned = (prepared.engine.device, prepared.steps()) if prepared else ("cpu", None)
        history = monitor.history.entries()
        spent = verdict.Record(monitor.iterations, monitor.seconds(), history, *learned)
        with np.errstate(all="ignore"):
            result = verdict.build_result(
                self.problem, monitor.options, context.verifier, outcome, spent, self._is_uncrossed
            )
        if not self.is_paused:
            if not math.isfinite(result.objective) or result.status == Status.NUMERICAL_ERROR:
                context.prepared = None
            context.begin_at(None)
        return result

    def _begin(self, aim: tuple[object, ...]) -> None:
        self._phases, self._aim = phases(self.problem, self.context), aim
        self._goal = None

    def _leave_the_gpu(self, failure: DeviceFailure) -> None:
        """Unless the GPU was demanded, let the CPU go on from what the host holds."""
        context, monitor = self.context, self.context.monitor
        if monitor.options.device == "cuda":
            raise failure
        monitor.note(f"Using the CPU, because {failure.args[0]}")
        warnings.warn(f"using the CPU, because {failure.args[0]}", stacklevel=2)
        monitor.options = replace(monitor.options, device="cpu")
        context.start = (context.run and context.run.saved) or context.start
        context.prepare_anew(context.start.point)
        self._begin(self._aim)
