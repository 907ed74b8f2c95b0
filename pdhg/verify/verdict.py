"""Builds every Result. No other code awards a status."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.problem import Problem
from pdhg.result import Basis, Progress, Residuals, Result, Spread, Status
from pdhg.verify import explanations, vertex
from pdhg.verify.certificates import Combination
from pdhg.verify.criterion import Errors
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Reason, Stopped
from pdhg.verify.verifier import Verifier

_LIMITS = {
    Reason.TIME_LIMIT: Status.TIME_LIMIT,
    Reason.ITERATION_LIMIT: Status.ITERATION_LIMIT,
    Reason.REQUESTED: Status.INTERRUPTED,
    Reason.INTERRUPTED: Status.INTERRUPTED,
}
SLIGHT = 1e-6  # a conflict that float32, or a few printed digits, could have caused
_FIND_CONFLICT = "find_conflict, or --conflict, narrows it down."
_WITH_A_POINT = Status.OPTIMAL, Status.NUMERICAL_ERROR, *_LIMITS.values()


# A check: the iterations and restarts, the seconds, the phase, the user's sign, and so on.
Entry = tuple[tuple[int, int], float, str, float, Errors, Spread]


def progress_of(entry: Entry) -> Progress:
    (iterations, restarts), seconds, phase, sign, errors, spread = entry
    return Progress(
        iterations=iterations,
        seconds=seconds,
        phase=phase,
        objective=sign * errors.objective,
        dual_objective=sign * errors.dual_objective,
        primal=errors.primal,
        dual=errors.dual,
        gap=errors.gap,
        restarts=restarts,
        step_spread=spread(),
    )


class Record(NamedTuple):
    """What a solve spent, and the steps that it learned, if it got that far."""

    iterations: int
    seconds: float
    history: tuple[Entry, ...]
    device: str
    steps: Callable[[], tuple[Vector, Vector]] | None


def _extras(record: Record, columns: int, rows: int) -> dict[str, Any]:
    T, Sigma = record.steps() if record.steps else (np.full(k, np.nan) for k in (columns, rows))
    history = tuple(map(progress_of, record.history))
    return {"history": history, "primal_steps": T, "dual_steps": Sigma}


def _decide(
    problem: Problem, options: Options, verifier: Verifier, outcome: Outcome
) -> tuple[Status, str]:
    tol, comm, strict = options.tol, verifier.comm, options.criterion == "strict"
    if isinstance(outcome, Infeasible):
        if outcome.ray is None:
            return Status.INFEASIBLE, f"No point meets the constraints: {outcome.remark}."
        rows = explanations.heaviest_rows(problem, comm, outcome.ray)
        message = f"No point meets the constraints. The conflict lies most in {rows}."
        conflict = Combination.of(verifier, outcome.ray)
        if (share := conflict.objective / conflict.terms) < SLIGHT:
            message += f" It is only {share:.0e} of its terms, as from data that were rounded."
        return Status.INFEASIBLE, f"{message} {_FIND_CONFLICT}"
    point, stop = outcome.point, outcome.stop
    interrupted = stop is not None and stop.is_interrupt
    if isinstance(outcome, Descent):
        columns = explanations.heaviest_columns(problem, outcome.ray)
        ray = f"The objective improves without end along {columns}"
        if stop is None:
            assert point.infeasibility() <= tol
            return Status.UNBOUNDED, f"{ray}."
        if not interrupted:
            message = f"{ray}, if any point is feasible. {stop.value} first."
            return Status.INFEASIBLE_OR_UNBOUNDED, message
    elif not interrupted and point.is_optimal(tol, strict):
        return Status.OPTIMAL, _optimal_message(options, outcome)
    assert stop is not None
    message = f"{stop.value}. This is the best point so far, not an optimum."
    if options.vertex and not isinstance(outcome, Descent) and point.is_optimal(tol, strict):
        message = (
            f"{stop.value}. This is the first-order answer, which meets the tolerance of {tol:g} "
            "but is not a vertex."
        )
    if stop not in _LIMITS:
        message += f" {explanations.likely_cause(problem, comm, point)}"
    return _LIMITS.get(stop, Status.NUMERICAL_ERROR), message


def _optimal_message(options: Options, outcome: Optimal | Stopped) -> str:
    point, stop = outcome.point, f" {outcome.stop.value}." if outcome.stop in _LIMITS else ""
    parts = [f"Optimal to a tolerance of {options.tol:g}, verified on the original problem."]
    if isinstance(outcome, Optimal) and outcome.basis is not None:
        reached = vertex.tolerance(options)
        parts = [f"An optimal vertex, verified to {reached:g} on the original problem."]
        parts += [f"{outcome.remark}."]
    elif options.vertex:
        why = outcome.remark if isinstance(outcome, Optimal) else "crossover did not finish"
        parts += [f"This is the first-order answer, not a vertex: {why}.{stop}"]
    if point.ignores_far_bounds(options.tol):
        parts += ["The dual objective takes large bounds that x is far from for infinite."]
    if (target := options.feasibility_tol) is not None and point.is_polished(target):
        parts += [f"The residuals meet feasibility_tol, {target:g}."]
    elif target is not None:
        reached = max(point.infeasibility(), point.errors.dual)
        failure = f"the residuals reach {reached:.1e}, not feasibility_tol, {target:g}"
        parts += [f"Polishing failed: {failure}.{stop}"]
    return " ".join(parts)


def build_result(
    problem: Problem,
    options: Options,
    verifier: Verifier,
    outcome: Outcome,
    record: Record,
    uncrossed: bool,
) -> Result:
    status, message = _decide(problem, options, verifier, outcome)
    if uncrossed and status == Status.OPTIMAL:
        message += " Bounds or sides that cross only by rounding were taken for equal."
    point, sign = outcome.point, verifier.sign
    proved = status in (Status.INFEASIBLE, Status.UNBOUNDED)
    errors, meaningful = point.errors, status in _WITH_A_POINT
    basis, gradient = None, point.gradient
    relaxed = problem.relaxed or problem.integers is not None
    if status == Status.OPTIMAL and isinstance(outcome, Optimal) and outcome.basis is not None:
        basis = Basis._of(outcome.basis, problem)
        gradient = vertex.exact_reduced_costs(point)
    return Result._with_extras(
        partial(_extras, record, len(point.x), len(point.y)),
        basis=basis,
        status=status,
        x=point.x,
        y=0.0 - point.y if sign < 0 else point.y + 0.0,  # no negative zeros
        reduced_costs=0.0 - gradient if sign < 0 else gradient + 0.0,
        row_activities=point.activities,
        objective=sign * errors.objective + 0.0 if meaningful else math.nan,
        dual_objective=sign * errors.dual_objective + 0.0 if meaningful else math.nan,
        residuals=Residuals(
            errors.primal, errors.dual, errors.gap if meaningful else math.nan, point.max_violation
        ),
        worst=explanations.worst(problem, verifier, point) if meaningful else None,
        certificate=getattr(outcome, "ray", None) if proved else None,
        iterations=record.iterations,
        device=record.device,
        message=message + " This is for the LP relaxation: integrality was dropped." * relaxed,
        relaxed=relaxed,
        row_names=problem.row_names,
        col_names=problem.col_names,
        seconds=record.seconds,
    )
