"""One solve, from the user's problem to a Result."""

import warnings
from dataclasses import replace

import numpy as np

from pdhg.driver.crossover import find_vertex
from pdhg.driver.goal import Goal
from pdhg.driver.loop import Driver
from pdhg.driver.refinement import find_optimum, polish
from pdhg.driver.session import Session, Stop, reason_of
from pdhg.driver.workspace import EngineBuilder, Workspace
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cuda.availability import refusal
from pdhg.model.minimisation import Model
from pdhg.model.start import Start
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.result import Result
from pdhg.verify import explanations, rounding, verdict
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Stopped
from pdhg.verify.verifier import Verifier

FEASIBLE = 1e-8  # the loosest tolerance for the point that makes a ray a proof of unboundedness
SLOW_TO_VERIFY = 2_000_000  # nonzeros, from which the last verification could break a time limit
VERIFICATIONS_IN_RESERVE = 1.5


def phases(driver: Driver, start: Start) -> Outcome:
    options = driver.session.options
    goal = Goal(options.tol, options.criterion == "strict")
    if options.vertex:
        outcome = find_vertex(driver, goal, start.point, start.basis)
    else:
        outcome = find_optimum(driver, goal, start.point)
    match outcome:
        case Descent():
            return find_feasible_point(driver, goal, outcome)
        case Optimal(basis=None) if options.feasibility_tol:
            return polish(driver, goal, outcome, options.feasibility_tol)
    return outcome


def find_feasible_point(driver: Driver, goal: Goal, descent: Descent) -> Outcome:
    driver.session.note("Found a ray; looking for a feasible point")
    driver.workspace = None
    goal = Goal(min(goal.tol, FEASIBLE), goal.strict, "primal", "feasibility")
    found = driver.pursue(goal, None, driver.verifier.model.without_costs())
    return found if isinstance(found, Infeasible) else Descent(found.point, descent.ray, found.stop)


def widening_for_rounding(driver: Driver, start: Start) -> tuple[Outcome, Vector | None]:
    """The phases, again with wider rows while they conflict only by rounding.

    Also returns the proof of the first such conflict.
    """
    users, outcome, conflict = driver.verifier, phases(driver, start), None
    widening = rounding.Widening(users.model, users.comm)
    while isinstance(outcome, Infeasible) and (wider := widening.widen(outcome.ray)):
        driver.session.note("The rows conflict, but only by rounding; going on with wider ones")
        driver.verifier, driver.workspace = Verifier(wider, users.comm, users.sign), None
        conflict, earlier = outcome.ray if conflict is None else conflict, outcome.point
        outcome = phases(driver, start)
        if isinstance(outcome, Stopped) and earlier.error(True) < outcome.point.error(True):
            outcome = replace(outcome, point=earlier)
    return outcome, conflict


def solve(
    problem: Problem,
    session: Session,
    build: EngineBuilder,
    start: Start,
    workspace: Workspace | None = None,
) -> tuple[Result, Workspace | None]:
    """If a GPU fails that was not demanded, the CPU goes on from what the host holds."""
    if start.note:
        session.note(start.note)
    with np.errstate(all="ignore"):
        model, uncrossed = rounding.uncrossed(Model.of(problem), session.comm)
        verifier = Verifier(model, session.comm, -1.0 if problem.maximize else 1.0)
        outcome: Outcome
        try:
            if crossed := explanations.crossed_bounds(problem, model, session.comm):
                outcome, conflict = Infeasible(verifier.assess(), None, crossed), None
            else:
                _reserve_time(session, verifier)
                driver, workspace = Driver(session, verifier, build, workspace, start.learned), None
                outcome, conflict = widening_for_rounding(driver, start)
                workspace = driver.workspace
        except (Stop, KeyboardInterrupt) as stop:  # between two phases
            outcome, conflict = (
                Stopped(verifier.assess(*session.saved or start.point or ()), reason_of(stop)),
                None,
            )
        except DeviceFailure as failure:
            if session.options.device == "cuda":
                raise refusal(failure) from failure
            session.note(f"Using the CPU, because {failure}")
            warnings.warn(f"using the CPU, because {failure}", stacklevel=2)
            session.options = replace(session.options, device="cpu")
            return solve(
                problem, session, build, replace(start, point=session.saved or start.point)
            )
        learned = (
            ("cpu", None) if workspace is None else (workspace.engine.device, workspace.steps())
        )
        record = verdict.Record(
            session.effort.iterations, session.seconds(), session.history.entries(), *learned
        )
        evidence = verdict.Evidence(outcome, conflict, uncrossed)
        return verdict.build_result(problem, session.options, verifier, evidence, record), workspace


def _reserve_time(session: Session, verifier: Verifier) -> None:
    timed = session.options.time_limit is not None
    if timed and session.comm.any(verifier.model.A.nnz > SLOW_TO_VERIFY):
        session.watch()
        before = session.seconds()
        verifier.assess()
        session.reserve = VERIFICATIONS_IN_RESERVE * (session.seconds() - before)
