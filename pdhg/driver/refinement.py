"""The optimum, and two ways to make more of it: going past the tolerance, and polishing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdhg.driver.context import Context, Phase
from pdhg.driver.goal import Goal
from pdhg.driver.states import Optimising, Polishing, Refining, refined
from pdhg.engines import work
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Infeasible, Optimal, Outcome, Stopped

# A solve goes on towards EXACT while that is cheap. Its optimum can then be held or fixed by the
# next solve, and a conflict below the tolerance comes to light.
EXACT = 1e-13
TIDYING = 10.0  # the factor by which the error may grow for a tidier point
LEAST_POLISH_ITERATIONS = 10_000


def find_optimum(context: Context, goal: Goal) -> Phase[Outcome]:
    start, verifier, context.state = context.start, context.verifier, Optimising()
    outcome = yield from context.reach(goal)
    is_as_given = start.point and not (start.is_stale or context.monitor.effort.iterations)
    if isinstance(outcome, Optimal) and goal.strict and not is_as_given:
        outcome = yield from _past_the_tolerance(context, goal, outcome)
        outcome = _tidied(outcome, verifier.without_noise, goal)
    return outcome if start.point is None else _tidied(outcome, verifier.with_least_duals, goal)


def _tidied(
    answer: Outcome, tidy: Callable[[Assessment], Assessment | None], goal: Goal
) -> Outcome:
    """An optimum with its tidier point, unless that is clearly less accurate."""
    if not isinstance(answer, Optimal) or (point := tidy(answer.point)) is None:
        return answer
    allowed = min(max(TIDYING * goal.error(answer.point), EXACT), goal.tol)
    return replace(answer, point=point) if goal.error(point) <= allowed else answer


def _past_the_tolerance(context: Context, goal: Goal, answer: Optimal) -> Phase[Outcome]:
    policy, spent = context.monitor.policy, context.monitor.effort.work
    quick = min(policy.quick_share * (spent + work.PYTHON_PER_SET_UP), policy.quick)
    if not (spare := max(policy.spare_share * spent, quick)) or goal.error(answer.point) <= EXACT:
        return answer
    context.state = Refining(answer, goal)
    attempt = yield goal._replace(tol=EXACT, budget=spare)
    # Nobody asked for this stretch, so what ended it is no news.
    return refined(
        answer, Optimal(attempt.point) if isinstance(attempt, Stopped) else attempt, goal
    )


def polish(context: Context, goal: Goal, answer: Optimal, target: float) -> Phase[Outcome]:
    """Seek feasible primal and dual points apart, near the answer, which is far easier.

    If together they break the gap, go on with the true problem and try again from there.
    """
    prepared, point, tol = context.prepared, answer.point, goal.tol
    if prepared is None:
        return answer
    context.state, model = Polishing(answer), prepared.reduction.model
    budget = max(LEAST_POLISH_ITERATIONS * prepared.engine.work, 2 * context.monitor.effort.work)
    while not point.is_polished(target):
        context.begin_at((point.x, np.zeros_like(point.y)), model.without_costs())
        attempt = primal = yield Goal(target, False, "primal", budget)
        if isinstance(primal, Optimal):
            context.begin_at((np.zeros_like(point.x), point.y), model.without_sides())
            attempt = yield Goal(target, False, "dual", budget)
        context.begin_at(point.pair)
        if isinstance(attempt, Optimal):
            joined = context.verifier.assess(primal.point.x, attempt.point.y)
            if joined.is_polished(target) and goal.error(joined) <= goal.tol:
                return replace(answer, point=joined)
        elif isinstance(primal, Infeasible):
            return refined(answer, primal, goal)
        if (tol := tol / 10) < target / 10:
            return answer
        attempt = yield goal._replace(tol=max(tol, target), budget=4 * budget)
        if not isinstance(attempt, Optimal):
            return refined(answer, replace(attempt, point=answer.point), goal)
        point = attempt.point
    return replace(answer, point=point)
