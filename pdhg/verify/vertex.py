"""What makes a point an optimal vertex."""

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.verify.criterion import Assessment
from pdhg_kernels.verify.sums import NEGLIGIBLE
from pdhg_kernels.verify.vertex import hold_rows

LOOSEST = 1e-7


def tolerance(options: Options) -> float:
    return min(options.tol, LOOSEST)


def is_optimal_vertex(
    model: Model, point: Assessment, statuses: Statuses, options: Options
) -> bool:
    """Whether each row has a basic entry, the rest are on bounds, and the criterion is met."""
    tol, sides = tolerance(options), (model.row_lower.copy(), model.row_upper.copy())
    if not hold_rows(*statuses, model.lower, model.upper, point.x, *sides):
        return False
    if not point.of_rows_within(*sides).violation <= tol:
        return False
    return point.is_optimal(tol, options.criterion == "strict")


def exact_reduced_costs(point: Assessment) -> Vector:
    """The reduced costs, with zero for what is only the rounding of their terms."""
    return np.where(abs(point.gradient) <= NEGLIGIBLE * point.column_terms, 0.0, point.gradient)
