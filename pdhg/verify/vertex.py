"""What makes a point an optimal vertex."""

import numpy as np

from pdhg.model.minimisation import Model, magnitudes
from pdhg.model.statuses import BASIC, ZERO, Statuses, resting_places
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.verify.criterion import Assessment

LOOSEST = 1e-7
_ROUNDING = 1e-11  # of a reduced cost's terms


def tolerance(options: Options) -> float:
    return min(options.tol, options.feasibility_tol or LOOSEST, LOOSEST)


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
    return np.where(abs(point.gradient) <= _ROUNDING * terms, 0.0, point.gradient)
