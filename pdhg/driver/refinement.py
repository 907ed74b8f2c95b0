"""The optimum, and two ways to make more of it: going past the tolerance, and polishing."""

from dataclasses import replace

import numpy as np

from pdhg.driver.goal import Goal
from pdhg.driver.state import SolveState, refined
from pdhg.engines import work
from pdhg.model.validation import Point
from pdhg.verify.outcomes import Infeasible, Optimal, Outcome, Reason, Stopped

# After a quick solve, a small model goes on towards EXACT for a share of what that has cost. It
# then gives a textbook's figures, and a conflict below the tolerance comes to light.
EXACT, SPARE_SHARE = 1e-12, 2 / 3
SMALL = 60_000  # the work of an iteration
QUICK, TIGHT = 6e7, 1e-7  # the work of a quick solve; a tolerance that leaves too little to gain
# A tiny solve always goes on, and nearly always arrives early. It may take that many shares, as
# the proof of a conflict can.
TINY, TINY_SHARES = 2e6, 3
POLISH_ROUNDS, LEAST_POLISH_ITERATIONS = 5, 10_000


def find_optimum(state: SolveState, goal: Goal, start: Point | None) -> Outcome:
    is_given, outcome = start is not None and not state.is_stale, state.pursue(goal, start)
    if isinstance(outcome, Optimal):  # a given answer that is accurate is left as it is
        enough = TIGHT if is_given and not state.monitor.effort.iterations else EXACT
        outcome = _past_the_tolerance(state, goal, outcome, enough)
    if isinstance(outcome, Optimal) and start is not None:
        if least := state.verifier.with_least_duals(outcome.point):
            return refined(outcome, replace(outcome, point=least), goal)
    return outcome


def _past_the_tolerance(state: SolveState, goal: Goal, answer: Optimal, enough: float) -> Outcome:
    prepared, effort = state.prepared, state.monitor.effort
    assert prepared is not None
    state.monitor.saved = answer.point.x, answer.point.y
    shares = TINY_SHARES if effort.work <= TINY else effort.work <= QUICK and goal.tol > TIGHT
    spare = shares * SPARE_SHARE * (effort.work + work.PYTHON_PER_SOLVE)
    if not (goal.strict and spare and prepared.engine.work <= SMALL):
        return answer
    if answer.point.error(True) <= enough:
        return answer
    attempt = state.resume(answer, goal._replace(tol=EXACT, budget=spare))
    if isinstance(attempt, Stopped) and attempt.stop is not Reason.INTERRUPTED:
        attempt = Optimal(attempt.point)  # nobody asked for this stretch, so its end is no news
    return refined(answer, attempt, goal)


def polish(state: SolveState, goal: Goal, answer: Optimal, target: float) -> Outcome:
    """Seek feasible primal and dual points apart, near the answer, which is far easier.

    If together they break the gap, go on with the true problem and try again from there.
    """
    prepared, point, tol = state.prepared, answer.point, goal.tol
    if prepared is None or answer.stop is Reason.INTERRUPTED:
        return answer
    model = prepared.reduction.model
    budget = max(LEAST_POLISH_ITERATIONS * prepared.engine.work, 2 * state.monitor.effort.work)
    for _ in range(POLISH_ROUNDS):
        if point.is_polished(target):
            break
        part = Goal(target, False, "primal", "polish", budget)
        start = point.x, np.zeros_like(point.y)
        attempt = primal = state.pursue_altered(model.without_costs(), part, start)
        if isinstance(primal, Optimal):
            part, start = part._replace(seeks="dual"), (np.zeros_like(point.x), point.y)
            attempt = state.pursue_altered(model.without_sides(), part, start)
        if isinstance(attempt, Optimal):
            joined = state.verifier.assess(primal.point.x, attempt.point.y)
            if joined.is_polished(target) and goal.error(joined) <= goal.tol:
                return replace(answer, point=joined)
        elif isinstance(primal, Infeasible):
            return refined(answer, primal, goal)
        tol = max(tol / 10, target)
        closer = goal._replace(tol=tol, phase="polish", budget=4 * budget)
        if not isinstance(attempt := state.pursue(closer, (point.x, point.y)), Optimal):
            return refined(answer, replace(attempt, point=answer.point), goal)
        point = attempt.point
    return replace(answer, point=point) if point.is_polished(target) else answer
