"""The optimum, and two ways to make more of it: going past the tolerance, and polishing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdhg.driver.goal import Goal
from pdhg.driver.state import Phase, SolveState, refined
from pdhg.engines import work
from pdhg.model.pausing import showing
from pdhg.model.validation import Point
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Infeasible, Optimal, Outcome, Reason, Stopped

# A solve goes on towards EXACT while that is cheap. Its optimum can then be held or fixed by the
# next solve, and a conflict below the tolerance comes to light.
EXACT = 1e-13
# What it may spend on that: a share of the solve's work, or for a quick solve a multiple of it.
SPARE_SHARE, QUICK_SHARE, QUICK = 0.07, 4.0, 6e7
TIDYING = 10.0  # the factor by which the error may grow for a tidier point
POLISH_ROUNDS, LEAST_POLISH_ITERATIONS = 5, 10_000


def find_optimum(state: SolveState, goal: Goal, start: Point | None) -> Phase[Outcome]:
    is_given = start is not None and not state.is_stale
    outcome = yield from state.pursue(goal, start)
    is_as_given = is_given and not state.monitor.effort.iterations  # and so it is left
    if isinstance(outcome, Optimal) and goal.strict and not is_as_given:
        outcome = _past_the_tolerance(state, goal, outcome)
        outcome = _tidied(outcome, state.verifier.without_noise, goal)
    return outcome if start is None else _tidied(outcome, state.verifier.with_least_duals, goal)


def _tidied(
    answer: Outcome, tidy: Callable[[Assessment], Assessment | None], goal: Goal
) -> Outcome:
    """An optimum with its tidier point, unless that is clearly less accurate."""
    if not isinstance(answer, Optimal) or (point := tidy(answer.point)) is None:
        return answer
    allowed = min(max(TIDYING * goal.error(answer.point), EXACT), goal.tol)
    return replace(answer, point=point) if goal.error(point) <= allowed else answer


def spare_work(spent: float) -> float:
    return max(SPARE_SHARE * spent, min(QUICK_SHARE * (spent + work.PYTHON_PER_SOLVE), QUICK))


def _past_the_tolerance(state: SolveState, goal: Goal, answer: Optimal) -> Outcome:
    state.monitor.saved = answer.point.x, answer.point.y
    if not (spare := spare_work(state.monitor.effort.work)) or goal.error(answer.point) <= EXACT:
        return answer
    attempt = state.stretch(answer, goal._replace(tol=EXACT, budget=spare))
    if isinstance(attempt, Stopped) and attempt.stop is not Reason.INTERRUPTED:
        attempt = Optimal(attempt.point)  # nobody asked for this stretch, so its end is no news
    return refined(answer, attempt, goal)


def polish(state: SolveState, goal: Goal, answer: Optimal, target: float) -> Phase[Outcome]:
    """The polished answer. During a pause, the answer so far is the one that was given."""
    rounds = _polish(state, goal, replace(answer, stop=None), target)
    if answer.stop is Reason.INTERRUPTED:
        yield answer
    return (yield from showing(rounds, lambda so_far: replace(answer, stop=so_far.stop)))


def _polish(state: SolveState, goal: Goal, answer: Optimal, target: float) -> Phase[Outcome]:
    """Seek feasible primal and dual points apart, near the answer, which is far easier.

    If together they break the gap, go on with the true problem and try again from there.
    """
    prepared, point, tol = state.prepared, answer.point, goal.tol
    if prepared is None:
        return answer
    model = prepared.reduction.model
    budget = max(LEAST_POLISH_ITERATIONS * prepared.engine.work, 2 * state.monitor.effort.work)
    for _ in range(POLISH_ROUNDS):
        if point.is_polished(target):
            break
        part = Goal(target, False, "primal", "polish", budget)
        start = point.x, np.zeros_like(point.y)
        attempt = primal = yield from state.pursue_altered(model.without_costs(), part, start)
        if isinstance(primal, Optimal):
            part, start = part._replace(seeks="dual"), (np.zeros_like(point.x), point.y)
            attempt = yield from state.pursue_altered(model.without_sides(), part, start)
        if isinstance(attempt, Optimal):
            joined = state.verifier.assess(primal.point.x, attempt.point.y)
            if joined.is_polished(target) and goal.error(joined) <= goal.tol:
                return replace(answer, point=joined)
        elif isinstance(primal, Infeasible):
            return refined(answer, primal, goal)
        tol = max(tol / 10, target)
        closer = goal._replace(tol=tol, phase="polish", budget=4 * budget)
        attempt = yield from state.pursue(closer, (point.x, point.y))
        if not isinstance(attempt, Optimal):
            return refined(answer, replace(attempt, point=answer.point), goal)
        point = attempt.point
    return replace(answer, point=point) if point.is_polished(target) else answer
