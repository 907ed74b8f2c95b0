"""One solve, from the user's problem to a Result."""

import os
import warnings
from dataclasses import replace

import numpy as np

from pdhg.driver.crossover import find_vertex
from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor, Stop, reason_of
from pdhg.driver.prepared import EngineBuilder, PreparedModel
from pdhg.driver.refinement import find_optimum, polish
from pdhg.driver.state import Phase, SolveState
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cuda.availability import refusal
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.pausing import showing
from pdhg.model.start import Start
from pdhg.options import Options
from pdhg.problem import Problem
from pdhg.result import Result
from pdhg.verify import explanations, rounding, verdict
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Stopped
from pdhg.verify.verifier import Verifier
from pdhg.vertex.basic_point import basic_point

FEASIBLE = 1e-8  # the loosest tolerance for the point that makes a ray a proof of unboundedness
SLOW_TO_VERIFY = 2_000_000  # nonzeros, from which the last verification could break a time limit
VERIFICATIONS_IN_RESERVE = 1.5


def phases(state: SolveState, start: Start) -> Phase[Outcome]:
    options = state.monitor.options
    goal = Goal(options.tol, options.criterion == "strict")
    outcome: Outcome
    if state.descent is not None:
        outcome = state.descent
    elif options.vertex:
        outcome = yield from find_vertex(state, goal, start.point, start.basis)
    elif start.point is None and start.basis is not None:
        factorising = basic_point(state.verifier.model, start.basis, state.monitor.watch)
        point = yield from state.waiting_at(None, factorising)
        outcome = yield from find_optimum(state, goal, point)
    else:
        outcome = yield from find_optimum(state, goal, start.point)
    if isinstance(outcome, Optimal) and outcome.basis is None and options.feasibility_tol:
        outcome = yield from polish(state, goal, outcome, options.feasibility_tol)
    if isinstance(outcome, Descent):
        outcome = yield from find_feasible_point(state, goal, outcome)
    return outcome


def find_feasible_point(state: SolveState, goal: Goal, descent: Descent) -> Phase[Outcome]:
    def with_ray(found: Optimal | Descent | Stopped) -> Descent:
        return Descent(found.point, descent.ray, found.stop)

    if state.descent is None:
        state.monitor.note("Found a ray; looking for a feasible point")
        state.keep_ray(descent)
    goal = Goal(min(goal.tol, FEASIBLE), True, "primal", "feasibility")
    search = state.pursue(goal, None, state.verifier.model.without_costs())
    found = yield from showing(search, with_ray)
    return found if isinstance(found, Infeasible) else with_ray(found)


class Solve:
    """The phases of one solve, which may take several calls."""

    def __init__(self, state: SolveState) -> None:
        self.state, self.is_paused = state, False
        self._aim: tuple[object, ...] = ()

    def can_go_on(self, options: Options) -> bool:
        return not self.state.has_polished or self._aim == _aim(options)

    def advance(self, start: Start) -> Outcome:
        """Go on to the end or the next limit. For another aim, new phases take the run over."""
        if (aim := _aim(self.state.monitor.options)) != self._aim:
            self.state.keep_run()
            self._phases, self._aim = phases(self.state, start), aim
        self.is_paused = False
        try:
            outcome = next(self._phases)
        except StopIteration as end:
            return end.value
        self.is_paused = True
        return outcome


def _aim(options: Options) -> tuple[object, ...]:
    process = os.getpid()  # a fork leaves behind the thread on which HiGHS waits
    return options.tol, options.criterion, options.feasibility_tol, options.vertex, process


def solve(
    problem: Problem,
    monitor: Monitor,
    build: EngineBuilder,
    start: Start,
    kept: PreparedModel | Solve | None = None,
    matrix: Matrix | None = None,
) -> tuple[Result, Outcome, Solve | None]:
    """Run the phases. Returns the Result, the last outcome, and the solve itself.

    `kept` is an earlier solve's prepared model with this matrix, or a solve that was paused.
    If a GPU fails that was not demanded, the CPU goes on from what the host holds.
    """
    if start.note:
        monitor.note(start.note)
    with np.errstate(all="ignore"):
        comm, whole = monitor.comm, None
        given = Verifier(Model.of(problem, matrix), comm, -1.0 if problem.maximize else 1.0)
        verifier = rounding.uncrossed(given)
        uncrossed = verifier is not given
        verifier = kept.state.verifier if isinstance(kept, Solve) else verifier
        outcome: Outcome
        try:
            if verifier.has_crossed:
                crossed = explanations.crossed_bounds(problem, verifier.model, comm)
                outcome = Infeasible(verifier.assess(), None, crossed)
            else:
                _reserve_time(monitor, verifier)
                if not isinstance(kept, Solve):
                    kept = Solve(SolveState(monitor, verifier, build, kept, start))
                outcome, whole = kept.advance(start), kept
        except (Stop, KeyboardInterrupt) as stop:  # between two phases
            outcome = Stopped(verifier.assess(*monitor.saved or start.point or ()), reason_of(stop))
            whole = kept if isinstance(kept, Solve) and kept.is_paused else None
        except DeviceFailure as failure:
            if monitor.options.device == "cuda":
                raise refusal(failure) from failure
            monitor.note(f"Using the CPU, because {failure}")
            warnings.warn(f"using the CPU, because {failure}", stacklevel=2)
            monitor.options = replace(monitor.options, device="cpu")
            start = start._replace(point=monitor.saved or start.point)
            return solve(problem, monitor, build, start)
        prepared = whole.state.prepared if whole else None
        learned = (prepared.engine.device, prepared.steps()) if prepared else ("cpu", None)
        history = monitor.history.entries()
        spent = verdict.Record(monitor.iterations, monitor.seconds(), history, *learned)
        result = verdict.build_result(problem, monitor.options, verifier, outcome, spent, uncrossed)
        return result, outcome, whole


def _reserve_time(monitor: Monitor, verifier: Verifier) -> None:
    is_needed = monitor.options.time_limit is not None and not monitor.reserve
    if is_needed and monitor.comm.any(verifier.model.matrix.nnz > SLOW_TO_VERIFY):
        monitor.watch()
        before = monitor.seconds()
        verifier.assess()
        monitor.reserve = VERIFICATIONS_IN_RESERVE * (monitor.seconds() - before)
