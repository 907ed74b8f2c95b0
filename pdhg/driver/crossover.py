"""The way to a vertex: HiGHS's simplex where that is cheap, or else the iteration and crossover."""

import math
from dataclasses import replace

from pdhg.driver.goal import Goal
from pdhg.driver.loop import Driver, refined
from pdhg.driver.refinement import EXACT, find_optimum
from pdhg.driver.session import Stop, reason_of
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Point
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Reason, Stopped
from pdhg.verify.vertex import LOOSEST, NoVertex, checked_vertex
from pdhg.vertex.simplex import Simplex

SMALL = 20_000  # nonzeros, up to which simplex alone is cheapest
LEAST_PIVOTS, PIVOTS_PER_ROW = 1000, {True: 3, False: 0.02}  # that are likely to pay; if small
ROUGH, PATIENCE = 1e-4, 2.0  # from there, LOOSEST may cost this many times the work before


def find_vertex(driver: Driver, goal: Goal, start: Point | None, basis: Statuses | None) -> Outcome:
    """Where HiGHS has no vertex that passes, the iteration has the last word."""
    found = _by_simplex(driver, basis)
    if isinstance(found, NoVertex):
        near = _approach(driver, goal, start)
        if isinstance(near, Infeasible | Descent):
            return near
        if near.stop in (Reason.TIME_LIMIT, Reason.REQUESTED, Reason.INTERRUPTED):
            return Stopped(near.point, near.stop)
        if near.stop is Reason.ITERATION_LIMIT and goal.error(near.point) > goal.tol:
            return near
        try:
            found, start = _by_crossover(driver, near), (near.point.x, near.point.y)
        except (Stop, KeyboardInterrupt) as stop:
            return Stopped(near.point, reason_of(stop))
    if isinstance(found, NoVertex):
        if found.infeasible:  # go on until that is proved, or a point disproves it
            goal = goal._replace(tol=min(goal.tol, LOOSEST))
        outcome = find_optimum(driver, goal, start)
        return replace(outcome, remark=found.why) if isinstance(outcome, Optimal) else outcome
    return found


def _approach(driver: Driver, goal: Goal, start: Point | None) -> Outcome:
    rough = goal._replace(tol=ROUGH)
    if not isinstance(answer := driver.pursue(rough, start), Optimal):
        return answer
    closer = goal._replace(tol=LOOSEST, budget=PATIENCE * driver.session.effort.work)
    return refined(answer, driver.resume(answer, closer), rough)


def _by_simplex(driver: Driver, basis: Statuses | None) -> Optimal | Infeasible | NoVertex:
    """From the last basis, or on a small model."""
    session, verifier = driver.session, driver.verifier
    model, simplex = verifier.model, verifier.model.matrix.known.pop("simplex", None)
    small = model.matrix.nnz <= SMALL
    if basis is None and not small and len(model.c):
        return NoVertex("the model is large")
    who = "HiGHS's simplex" + (" alone" if basis is None else ", from the last basis,")
    session.note(f"Trying {who.rstrip(',')}")
    if basis is not None and simplex is not None and simplex.basis is basis:
        simplex.update(model, session.watch)
    else:
        simplex = Simplex(model, verifier.scales, session.watch)
        if basis is not None:
            simplex.start_from(basis)
    most_pivots = LEAST_PIVOTS + int(PIVOTS_PER_ROW[small] * len(model.row_lower))
    return _finish(driver, simplex, f"{who} took", most_pivots)


def _by_crossover(driver: Driver, near: Outcome) -> Optimal | Infeasible | NoVertex:
    """If that fails, by simplex alone in the user's own units."""
    session, verifier, point = driver.session, driver.verifier, near.point
    session.note("Handing over to HiGHS's crossover")
    simplex = Simplex(verifier.model, verifier.scales, session.watch)
    simplex.cross_over(point.x, point.y, point.activities, point.gradient)
    who = f"After {session.iterations:,} iterations, HiGHS crossed over and took"
    if isinstance(found := _finish(driver, simplex, who), NoVertex):
        simplex = Simplex(verifier.model, None, session.watch)
        found = _finish(driver, simplex, "Crossover failed, and HiGHS's simplex alone took")
    return found


def _finish(
    driver: Driver, simplex: Simplex, who: str, most_pivots: int = 2**31 - 1
) -> Optimal | Infeasible | NoVertex:
    """A simplex that has found a vertex is kept with the matrix, for the next solve."""
    matrix, options = driver.verifier.model.matrix, driver.session.options
    exact = EXACT if matrix.nnz <= SMALL else math.inf
    found = checked_vertex(driver.verifier, simplex, options, most_pivots, exact)
    if isinstance(found, Optimal):
        matrix.known["simplex"], pivots = simplex, simplex.pivots
        found = Optimal(found.point, found.basis, f"{who} {pivots:,} pivot" + "s" * (pivots != 1))
    driver.session.note(
        found.why if isinstance(found, NoVertex) else found.remark or "HiGHS found a conflict"
    )
    return found
