"""What makes a point an optimal vertex."""

import math
from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Infeasible, Optimal
from pdhg.verify.verifier import Verifier
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.layout import ROWS
from pdhg_kernels.verify.sums import NEGLIGIBLE
from pdhg_kernels.verify.vertex import hold_rows

LOOSEST = 1e-7
_TOLERANCES = 1e-7, 1e-9, 1e-10  # HiGHS's, tightened while our own check fails


def tolerance(options: Options) -> float:
    return min(options.tol, options.feasibility_tol or LOOSEST, LOOSEST)


class NoVertex(NamedTuple):
    why: str
    infeasible: bool = False  # HiGHS says so, but has no proof that passes our check


def checked_vertex(
    verifier: Verifier, simplex: Simplex, options: Options, most_pivots: int, exact: float
) -> Optimal | Infeasible | NoVertex:
    """What HiGHS arrives at, if that passes the check on the user's problem.

    Its tolerances could hide a slight conflict or ray, so with `exact` they are tightened until
    the error is no more than that.
    """
    passed = None
    for highs_tolerance in _TOLERANCES:
        if (vertex := simplex.finish(highs_tolerance, most_pivots)) is None:
            candidate = simplex.dual_ray()
            if candidate is not None and (ray := verifier.prove(ROWS, candidate)) is not None:
                return Infeasible(verifier.assess(), ray)
            if passed and "infeasible" not in simplex.outcome and simplex.outcome != "unbounded":
                return passed
            return NoVertex(
                f"HiGHS ended with '{simplex.outcome}'", simplex.outcome == "infeasible"
            )
        point = verifier.assess(vertex.x, vertex.y)
        if is_optimal_vertex(verifier.model, point, vertex.statuses, options):
            passed = Optimal(point, vertex.statuses)
            if exact == math.inf or point.error(True) <= exact:
                break
    return passed or NoVertex("HiGHS's vertex fails the check on the original problem")


def is_optimal_vertex(
    model: Model, point: Assessment, statuses: Statuses, options: Options
) -> bool:
    """As many basic entries as rows, the others on their bounds, and the criterion met."""
    tol, sides = tolerance(options), (model.row_lower.copy(), model.row_upper.copy())
    if not hold_rows(*statuses, model.lower, model.upper, point.x, *sides):
        return False
    if not point.unit_free.worst_row_within(*sides) <= tol:
        return False
    return point.is_optimal(tol, options.criterion == "strict")


def exact_reduced_costs(point: Assessment) -> Vector:
    """With zero for what is only the rounding of their terms."""
    return np.where(abs(point.gradient) <= NEGLIGIBLE * point.column_terms, 0.0, point.gradient)
