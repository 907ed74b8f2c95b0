"""Builds every Result. No other code awards a status."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.statuses import NAMES, Statuses
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.problem import Problem
from pdhg.result import Basis, Progress, Residuals, Result, Status
from pdhg.verify import explanations, rounding, vertex
from pdhg.verify.criterion import Assessment
from pdhg.verify.verifier import Proof
from pdhg_kernels.layout import FAR

_STOPS = {
    Status.TIME_LIMIT: "The time limit was reached",
    Status.ITERATION_LIMIT: "The iteration limit was reached",
    Status.INTERRUPTED: "The solve was interrupted",
    Status.NUMERICAL_ERROR: "The iterates overflowed or became NaN",
}


@dataclass
class Findings:
    """What a solve has found so far. They are evidence: `build_result` turns them into a status.

    Attributes:
        rounded: The proof of a conflict so slight that it is put down to rounding.
        uncrossed: Bounds or sides that crossed by rounding were made equal.
        crossed: Names bounds that no value lies between.
        statuses: The basis of `point`, if it is a vertex; `story` says who found it.
        no_vertex: Why it is not, if one was asked for.
    """

    point: Assessment | None = None
    farkas: Proof | None = None
    descent: Proof | None = None
    stopped: Status | None = None
    stalled: bool = False
    rounded: Proof | None = None
    uncrossed: bool = False
    crossed: str | None = None
    statuses: Statuses | None = None
    story: str = ""
    no_vertex: str = ""


class Effort(NamedTuple):
    """What a solve spent, and the steps that it learned, if it got that far."""

    iterations: int
    seconds: float
    history: tuple[Progress, ...]
    device: str
    steps: tuple[Vector, Vector] | None


def _decide(
    problem: Problem, options: Options, comm: Communicator, findings: Findings
) -> tuple[Status, str]:
    point = findings.point
    assert point is not None
    strict, tol = options.criterion == "strict", options.tol
    if findings.rounded is not None:
        tol = max(tol, rounding.TIGHTEST_TOLERANCE)
    if findings.crossed is not None:
        return Status.INFEASIBLE, f"No point meets the constraints: {findings.crossed}."
    if findings.farkas is not None:
        rows = explanations.heaviest_rows(problem, comm, findings.farkas.ray)
        return (
            Status.INFEASIBLE,
            f"No point meets the constraints. The conflict lies most in {rows}.",
        )
    stop = _STOPS[findings.stopped] if findings.stopped else ""
    if findings.stalled:
        stop = "The iteration stalled"
    if findings.descent is not None:
        columns = explanations.heaviest_columns(problem, findings.descent.ray)
        ray = f"The objective improves without end along {columns}"
        if not stop and point.infeasibility(strict) <= tol:
            return Status.UNBOUNDED, f"{ray}."
        if findings.stopped != Status.INTERRUPTED:
            return Status.INFEASIBLE_OR_UNBOUNDED, f"{ray}, if any point is feasible. {stop} first."
    elif findings.stopped != Status.INTERRUPTED and point.is_optimal(tol, strict):
        message = f"Optimal to a tolerance of {tol:g}, verified on the original problem."
        if findings.statuses is not None:
            message = (
                f"An optimal vertex, verified to {vertex.tolerance(options):g} on the original "
                f"problem. {findings.story}."
            )
        elif options.vertex:
            message += f" This is the first-order answer, not a vertex: {findings.no_vertex}."
            message += f" {stop}." if stop and options.feasibility_tol is None else ""
        if findings.uncrossed:
            message += " Bounds or sides that cross only by rounding were taken for equal."
        if findings.rounded is not None:
            rows = explanations.heaviest_rows(problem, comm, findings.rounded.ray)
            message += f" The data conflict, but only by rounding, most in {rows}."
        if point.ignores_far_bounds(options.tol):
            message += (
                f" The dual objective takes unreached bounds of {FAR:g} or more for infinite."
            )
        if (target := options.feasibility_tol) is not None and point.is_polished(target):
            message += f" The residuals meet feasibility_tol, {target:g}."
        elif target is not None:
            message += f" Polishing failed: the residuals do not meet feasibility_tol, {target:g}."
            message += f" {stop}." if stop else ""
        return Status.OPTIMAL, message
    assert findings.stopped is not None
    message = f"{stop}. This is the best point so far, not an optimum."
    if options.vertex and findings.descent is None and point.is_optimal(tol, strict):
        message = (
            f"{stop}. This is the first-order answer, which meets the tolerance of {tol:g} "
            f"but is not a vertex: {findings.no_vertex}."
        )
    if findings.stopped == Status.NUMERICAL_ERROR:
        message += f" {explanations.likely_cause(problem, comm, point)}"
    return findings.stopped, message


def build_result(
    problem: Problem, options: Options, comm: Communicator, findings: Findings, effort: Effort
) -> Result:
    point, sign = findings.point, -1.0 if problem.maximize else 1.0
    assert point is not None
    status, message = _decide(problem, options, comm, findings)
    proof = {Status.INFEASIBLE: findings.farkas, Status.UNBOUNDED: findings.descent}.get(status)
    errors, meaningful = point.errors, status == Status.OPTIMAL or status in _STOPS
    steps = effort.steps or (np.full_like(point.x, np.nan), np.full_like(point.y, np.nan))
    basis, gradient = None, point.gradient
    if status == Status.OPTIMAL and findings.statuses is not None:
        basis = Basis(*(NAMES[codes] for codes in findings.statuses), _problem=problem)
        gradient = vertex.exact_reduced_costs(Model.of(problem), point)
    return Result(
        basis=basis,
        status=status,
        x=point.x,
        y=sign * point.y + 0.0,  # no negative zeros
        reduced_costs=sign * gradient + 0.0,
        row_activities=point.activities,
        objective=sign * errors.objective + 0.0 if meaningful else math.nan,
        dual_objective=sign * errors.dual_objective + 0.0 if meaningful else math.nan,
        residuals=Residuals(
            errors.primal, errors.dual, errors.gap if meaningful else math.nan, point.max_violation
        ),
        certificate=None if proof is None else proof.ray,
        iterations=effort.iterations,
        device=effort.device,
        message=message
        + " This is for the LP relaxation: integrality was dropped." * problem.relaxed,
        relaxed=problem.relaxed,
        history=effort.history,
        primal_steps=steps[0],
        dual_steps=steps[1],
        row_names=problem.row_names,
        col_names=problem.col_names,
        seconds=effort.seconds,
    )
