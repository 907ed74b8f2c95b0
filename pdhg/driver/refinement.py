"""The optimum, and two ways to make more of it: going past the tolerance, and polishing."""

from dataclasses import replace

import numpy as np

from pdhg.driver.goal import Goal
from pdhg.driver.loop import Driver, refined
from pdhg.model.validation import Point
from pdhg.verify.outcomes import Infeasible, Optimal, Outcome, Reason, Stopped

# A small model goes on towards EXACT for some milliseconds. It then gives a textbook's figures, and
# a conflict below the tolerance comes to light.
EXACT, SPARE_WORK = 1e-12, 12_000_000
LEAST_SPARE_ITERATIONS, LEAST_SPARE_SHARE = 200, 1 / 3  # that SPARE_WORK must cover, to be of use
AFTER_FACTORING = 4  # times as much: those steps are dear, and usually get there in a few epochs
POLISH_ROUNDS, LEAST_POLISH_ITERATIONS = 5, 10_000


def find_optimum(driver: Driver, goal: Goal, start: Point | None) -> Outcome:
    answer = driver.pursue(goal, start)
    outcome = _past_the_tolerance(driver, goal, answer) if isinstance(answer, Optimal) else answer
    if isinstance(outcome, Optimal) and start is not None:
        if least := driver.verifier.with_least_duals(outcome.point):
            return refined(outcome, replace(outcome, point=least), goal)
    return outcome


def _past_the_tolerance(driver: Driver, goal: Goal, answer: Optimal) -> Outcome:
    workspace, effort = driver.workspace, driver.session.effort
    assert workspace is not None
    driver.session.saved = answer.point.x, answer.point.y
    spare = SPARE_WORK * (AFTER_FACTORING if effort.has_factored else 1)
    is_small = SPARE_WORK >= LEAST_SPARE_ITERATIONS * workspace.engine.work
    cheap = is_small and spare >= LEAST_SPARE_SHARE * effort.work
    if not (goal.strict and cheap) or answer.point.error(True) <= EXACT:
        return answer
    attempt = driver.resume(answer, replace(goal, tol=EXACT, budget=spare))
    if isinstance(attempt, Stopped) and attempt.stop is not Reason.INTERRUPTED:
        attempt = Optimal(attempt.point)  # nobody asked for this stretch, so its end is no news
    return refined(answer, attempt, goal)


def polish(driver: Driver, goal: Goal, answer: Optimal, target: float) -> Outcome:
    """Seek feasible primal and dual points apart, near the answer, which is far easier.

    If together they break the gap, go on with the true problem and try again from there.
    """
    workspace, point, tol = driver.workspace, answer.point, goal.tol
    if workspace is None or answer.stop is Reason.INTERRUPTED:
        return answer
    model = workspace.reduction.model
    budget = max(LEAST_POLISH_ITERATIONS * workspace.engine.work, 2 * driver.session.effort.work)
    for _ in range(POLISH_ROUNDS):
        if point.is_polished(target):
            break
        workspace.load(model.without_costs())
        part = Goal(target, False, "primal", "polish", budget)
        attempt = primal = driver.pursue(part, (point.x, np.zeros_like(point.y)))
        if isinstance(primal, Optimal):
            workspace.load(model.without_sides())
            attempt = driver.pursue(replace(part, seeks="dual"), (np.zeros_like(point.x), point.y))
        if isinstance(attempt, Optimal):
            joined = driver.verifier.assess(primal.point.x, attempt.point.y)
            if joined.is_polished(target) and goal.error(joined) <= goal.tol:
                return replace(answer, point=joined)
        elif isinstance(primal, Infeasible):
            return refined(answer, primal, goal)
        workspace.load(model)
        tol = max(tol / 10, target)
        closer = replace(goal, tol=tol, phase="polish", budget=4 * budget)
        if not isinstance(attempt := driver.pursue(closer, (point.x, point.y)), Optimal):
            return refined(answer, replace(attempt, point=answer.point), goal)
        point = attempt.point
    return replace(answer, point=point) if point.is_polished(target) else answer
