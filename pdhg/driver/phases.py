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
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.start import Start
from pdhg.problem import Problem
from pdhg.result import Result
from pdhg.verify import explanations, rounding, verdict
from pdhg.verify.criterion import is_clearly_better
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Stopped
from pdhg.verify.verifier import Verifier
from pdhg.vertex.basic_point import basic_point

FEASIBLE = 1e-8  # the loosest tolerance for the point that makes a ray a proof of unboundedness
SLOW_TO_VERIFY = 2_000_000  # nonzeros, from which the last verification could break a time limit
VERIFICATIONS_IN_RESERVE = 1.5


def phases(driver: Driver, start: Start) -> Outcome:
    options = driver.session.options
    goal = Goal(options.tol, options.criterion == "strict")
    outcome: Outcome
    if driver.descent is not None:
        outcome = driver.descent
    elif options.vertex:
        outcome = find_vertex(driver, goal, start.point, start.basis)
    elif start.point is None and start.basis is not None:
        point = basic_point(driver.users.model, start.basis, driver.session.watch)
        outcome = find_optimum(driver, goal, point)
    else:
        outcome = find_optimum(driver, goal, start.point)
    if isinstance(outcome, Optimal) and outcome.basis is None and options.feasibility_tol:
        outcome = polish(driver, goal, outcome, options.feasibility_tol)
    return find_feasible_point(driver, goal, outcome) if isinstance(outcome, Descent) else outcome


def find_feasible_point(driver: Driver, goal: Goal, descent: Descent) -> Outcome:
    if driver.descent is None:
        driver.session.note("Found a ray; looking for a feasible point")
        driver.workspace, driver.descent, driver.has_polished = None, descent, False
    goal = Goal(min(goal.tol, FEASIBLE), goal.strict, "primal", "feasibility")
    found = driver.pursue(goal, None, driver.verifier.model.without_costs())
    return found if isinstance(found, Infeasible) else Descent(found.point, descent.ray, found.stop)


def widening_for_rounding(driver: Driver, start: Start) -> Outcome:
    """The phases, again with wider rows while they conflict only by rounding."""
    users, tol, outcome = driver.users, driver.session.options.tol, phases(driver, start)
    while isinstance(outcome, Infeasible) and (wider := driver.widening.widen(outcome.ray)):
        driver.session.note("The rows conflict, but only by rounding; going on with wider ones")
        driver.verifier, driver.workspace = Verifier(wider, users.comm, users.sign), None
        earlier, outcome = outcome.point, phases(driver, start)
        if isinstance(outcome, Stopped) and users.comm.any(earlier.y.any()):
            if is_clearly_better(earlier.error(True), earlier.errors, outcome.point.errors, tol):
                outcome = replace(outcome, point=earlier)
    return outcome


def solve(
    problem: Problem,
    session: Session,
    build: EngineBuilder,
    start: Start,
    kept: Workspace | Driver | None = None,
    matrix: Matrix | None = None,
) -> tuple[Result, Driver | None]:
    """`kept` is the workspace of an earlier solve with this matrix, or a driver that was paused.
    `matrix` is the problem's own, if the caller keeps one.

    If a GPU fails that was not demanded, the CPU goes on from what the host holds.
    """
    if start.note:
        session.note(start.note)
    with np.errstate(all="ignore"):
        comm, sign, driver, uncrossed = session.comm, -1.0 if problem.maximize else 1.0, None, False
        verifier = Verifier(Model.of(problem, matrix), comm, sign)
        if verifier.has_crossed:
            model, uncrossed = rounding.uncrossed(verifier.model, comm)
            verifier = Verifier(model, comm, sign)
        verifier = kept.users if isinstance(kept, Driver) else verifier
        outcome: Outcome
        try:
            if verifier.has_crossed:
                crossed = explanations.crossed_bounds(problem, verifier.model, comm)
                outcome = Infeasible(verifier.assess(), None, crossed)
            else:
                _reserve_time(session, verifier)
                if not isinstance(kept, Driver):
                    kept = Driver(session, verifier, build, kept, start)
                outcome, driver = widening_for_rounding(kept, start), kept
        except (Stop, KeyboardInterrupt) as stop:  # between two phases
            outcome = Stopped(verifier.assess(*session.saved or start.point or ()), reason_of(stop))
        except DeviceFailure as failure:
            if session.options.device == "cuda":
                raise refusal(failure) from failure
            session.note(f"Using the CPU, because {failure}")
            warnings.warn(f"using the CPU, because {failure}", stacklevel=2)
            session.options = replace(session.options, device="cpu")
            return solve(
                problem, session, build, start._replace(point=session.saved or start.point)
            )
        if driver and isinstance(outcome, Optimal):
            driver.basis = outcome.basis
        workspace = driver.workspace if driver else None
        learned = (workspace.engine.device, workspace.steps()) if workspace else ("cpu", None)
        history = session.history.entries()
        record = verdict.Record(session.iterations, session.seconds(), history, *learned)
        conflict = driver.widening.conflict if driver else None
        evidence = verdict.Evidence(outcome, conflict, uncrossed)
        return verdict.build_result(problem, session.options, verifier, evidence, record), driver


def _reserve_time(session: Session, verifier: Verifier) -> None:
    is_needed = session.options.time_limit is not None and not session.reserve
    if is_needed and session.comm.any(verifier.model.matrix.nnz > SLOW_TO_VERIFY):
        session.watch()
        before = session.seconds()
        verifier.assess()
        session.reserve = VERIFICATIONS_IN_RESERVE * (session.seconds() - before)
