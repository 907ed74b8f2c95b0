"""What makes a point an optimal vertex."""

from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model, magnitudes
from pdhg.model.statuses import BASIC, ZERO, Statuses, resting_places
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.verify.criterion import NEGLIGIBLE, Assessment
from pdhg.verify.outcomes import Infeasible, Optimal
from pdhg.verify.verifier import Verifier
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.layout import ROWS

LOOSEST = 1e-7
_TOLERANCES = 1e-7, 1e-9, 1e-10  # HiGHS's, tightened while our own check fails


def tolerance(options: Options) -> float:
    return min(options.tol, options.feasibility_tol or LOOSEST, LOOSEST)


class NoVertex(NamedTuple):
    why: str
    infeasible: bool = False  # HiGHS says so, but has no proof that passes our check


def checked_vertex(
    verifier: Verifier, simplex: Simplex, options: Options, most_pivots: int
) -> Optimal | Infeasible | NoVertex:
    """What HiGHS arrives at, if that passes the check on the user's problem."""
    for highs_tolerance in _TOLERANCES:
        if (vertex := simplex.finish(highs_tolerance, most_pivots)) is None:
            candidate = simplex.dual_ray()
            if candidate is not None and (ray := verifier.prove(ROWS, candidate)) is not None:
                return Infeasible(verifier.assess(), ray)
            return NoVertex(
                f"HiGHS ended with '{simplex.outcome}'", simplex.outcome == "infeasible"
            )
        point = verifier.assess(vertex.x, vertex.y)
        if is_optimal_vertex(verifier.model, point, vertex.statuses, options):
            return Optimal(point, vertex.statuses)
    return NoVertex("HiGHS's vertex fails the check on the original problem")


def is_optimal_vertex(
    model: Model, point: Assessment, statuses: Statuses, options: Options
) -> bool:
    """As many basic entries as rows, the others on their bounds, and the criterion met."""
    (columns, rows), tol = statuses, tolerance(options)
    if np.count_nonzero(columns == BASIC) + np.count_nonzero(rows == BASIC) != len(rows):
        return False
    if not (point.x == resting_places(columns, model.lower, model.upper))[columns != BASIC].all():
        return False
    off = abs(point.activities - resting_places(rows, model.row_lower, model.row_upper))
    binding = (rows != BASIC) & (rows != ZERO)
    if not point.unit_free.worst_of(np.where(binding, off, 0.0)) <= tol:
        return False
    return point.is_optimal(tol, options.criterion == "strict")


def exact_reduced_costs(model: Model, point: Assessment) -> Vector:
    """With zero for what is only the rounding of their terms."""
    terms = magnitudes(model.A).T @ abs(point.y)
    return np.where(abs(point.gradient) <= NEGLIGIBLE * terms, 0.0, point.gradient)
