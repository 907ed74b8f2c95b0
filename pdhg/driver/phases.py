"""One solve, from the user's problem to a Result."""

import warnings
from dataclasses import replace

import numpy as np

from pdhg.driver.crossover import find_vertex
from pdhg.driver.goal import Goal
from pdhg.driver.monitor import Monitor, Stop, reason_of
from pdhg.driver.prepared import EngineBuilder, PreparedModel
from pdhg.driver.refinement import find_optimum, polish
from pdhg.driver.state import SolveState
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cuda.availability import refusal
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.start import Start
from pdhg.problem import Problem
from pdhg.result import Result
from pdhg.verify import explanations, rounding, verdict
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Stopped
from pdhg.verify.verifier import Verifier
from pdhg.vertex.basic_point import basic_point

FEASIBLE = 1e-8  # the loosest tolerance for the point that makes a ray a proof of unboundedness
SLOW_TO_VERIFY = 2_000_000  # nonzeros, from which the last verification could break a time limit
VERIFICATIONS_IN_RESERVE = 1.5


def phases(state: SolveState, start: Start) -> Outcome:
    options = state.monitor.options
    goal = Goal(options.tol, options.criterion == "strict")
    outcome: Outcome
    if state.descent is not None:
        outcome = state.descent
    elif options.vertex:
        outcome = find_vertex(state, goal, start.point, start.basis)
    elif start.point is None and start.basis is not None:
        point = basic_point(state.verifier.model, start.basis, state.monitor.watch)
        outcome = find_optimum(state, goal, point)
    else:
        outcome = find_optimum(state, goal, start.point)
    if isinstance(outcome, Optimal) and outcome.basis is None and options.feasibility_tol:
        outcome = polish(state, goal, outcome, options.feasibility_tol)
    return find_feasible_point(state, goal, outcome) if isinstance(outcome, Descent) else outcome


def find_feasible_point(state: SolveState, goal: Goal, descent: Descent) -> Outcome:
    if state.descent is None:
        state.monitor.note("Found a ray; looking for a feasible point")
        state.keep_ray(descent)
    goal = Goal(min(goal.tol, FEASIBLE), True, "primal", "feasibility")
    found = state.pursue(goal, None, state.verifier.model.without_costs())
    return found if isinstance(found, Infeasible) else Descent(found.point, descent.ray, found.stop)


def solve(
    problem: Problem,
    monitor: Monitor,
    build: EngineBuilder,
    start: Start,
    kept: PreparedModel | SolveState | None = None,
    matrix: Matrix | None = None,
) -> tuple[Result, Outcome, SolveState | None]:
    """Run the phases. Returns the Result, the last outcome, and the state to go on from.

    `kept` is an earlier solve's prepared model with this matrix, or a state that was paused.
    If a GPU fails that was not demanded, the CPU goes on from what the host holds.
    """
    if start.note:
        monitor.note(start.note)
    with np.errstate(all="ignore"):
        comm, state = monitor.comm, None
        given = Verifier(Model.of(problem, matrix), comm, -1.0 if problem.maximize else 1.0)
        verifier = rounding.uncrossed(given)
        uncrossed = verifier is not given
        verifier = kept.verifier if isinstance(kept, SolveState) else verifier
        outcome: Outcome
        try:
            if verifier.has_crossed:
                crossed = explanations.crossed_bounds(problem, verifier.model, comm)
                outcome = Infeasible(verifier.assess(), None, crossed)
            else:
                _reserve_time(monitor, verifier)
                if not isinstance(kept, SolveState):
                    kept = SolveState(monitor, verifier, build, kept, start)
                outcome, state = phases(kept, start), kept
        except (Stop, KeyboardInterrupt) as stop:  # between two phases
            outcome = Stopped(verifier.assess(*monitor.saved or start.point or ()), reason_of(stop))
        except DeviceFailure as failure:
            if monitor.options.device == "cuda":
                raise refusal(failure) from failure
            monitor.note(f"Using the CPU, because {failure}")
            warnings.warn(f"using the CPU, because {failure}", stacklevel=2)
            monitor.options = replace(monitor.options, device="cpu")
            start = start._replace(point=monitor.saved or start.point)
            return solve(problem, monitor, build, start)
        prepared = state.prepared if state else None
        learned = (prepared.engine.device, prepared.steps()) if prepared else ("cpu", None)
        history = monitor.history.entries()
        spent = verdict.Record(monitor.iterations, monitor.seconds(), history, *learned)
        result = verdict.build_result(problem, monitor.options, verifier, outcome, spent, uncrossed)
        return result, outcome, state


def _reserve_time(monitor: Monitor, verifier: Verifier) -> None:
    is_needed = monitor.options.time_limit is not None and not monitor.reserve
    if is_needed and monitor.comm.any(verifier.model.matrix.nnz > SLOW_TO_VERIFY):
        monitor.watch()
        before = monitor.seconds()
        verifier.assess()
        monitor.reserve = VERIFICATIONS_IN_RESERVE * (monitor.seconds() - before)
