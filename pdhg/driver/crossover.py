"""The way to a vertex: HiGHS's simplex where that is cheap, or else the iteration and crossover."""

from dataclasses import replace

from pdhg.driver.goal import Goal
from pdhg.driver.loop import Driver, refined
from pdhg.driver.refinement import EXACT, SPARE_WORK, find_optimum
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
    """HiGHS's tolerances could hide a slight conflict or ray. So unless its answer is exact, the
    iteration has the last word, as it has without the option.
    """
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
            goal = replace(goal, tol=min(goal.tol, LOOSEST))
        outcome = find_optimum(driver, goal, start)
        return replace(outcome, remark=found.why) if isinstance(outcome, Optimal) else outcome
    if (
        isinstance(found, Optimal)
        and found.point.error(True) > EXACT
        and driver.verifier.model.A.nnz <= SMALL
    ):
        outcome = find_optimum(
            driver, replace(goal, budget=SPARE_WORK), (found.point.x, found.point.y)
        )
        return refined(found, outcome, goal)
    return found


def _approach(driver: Driver, goal: Goal, start: Point | None) -> Outcome:
    rough = replace(goal, tol=ROUGH)
    if not isinstance(answer := driver.pursue(rough, start), Optimal):
        return answer
    closer = replace(goal, tol=LOOSEST, budget=PATIENCE * driver.session.effort.work)
    return refined(answer, driver.resume(answer, closer), rough)


def _by_simplex(driver: Driver, basis: Statuses | None) -> Optimal | Infeasible | NoVertex:
    """From the last basis, or on a small model."""
    session, verifier = driver.session, driver.verifier
    small, rows = verifier.model.A.nnz <= SMALL, verifier.model.A.shape[0]
    if basis is None and not small and len(verifier.model.c):
        return NoVertex("the model is large")
    who = "HiGHS's simplex" + (" alone" if basis is None else ", from the last basis,")
    session.note(f"Trying {who.rstrip(',')}")
    simplex = Simplex(verifier.model, verifier.scales, session.watch)
    if basis is not None:
        simplex.start_from(basis)
    return _finish(driver, simplex, f"{who} took", LEAST_PIVOTS + int(PIVOTS_PER_ROW[small] * rows))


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
    found = checked_vertex(driver.verifier, simplex, driver.session.options, most_pivots)
    if isinstance(found, Optimal):
        found = replace(
            found, remark=f"{who} {simplex.pivots:,} pivot" + "s" * (simplex.pivots != 1)
        )
    driver.session.note(
        found.why if isinstance(found, NoVertex) else found.remark or "HiGHS found a conflict"
    )
    return found
