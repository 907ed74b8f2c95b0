"""The check of a point: what an engine adds up about it, and what follows from those sums."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from pdhg.model.scales import Typical
from pdhg.verify.criterion import Errors
from pdhg.verify.sizes import Norms
from pdhg_kernels.layout import COLUMNS, POINT, ROWS
from pdhg_kernels.passes.checks import check_columns, check_rows
from pdhg_kernels.program import Call, Program

# As a share of ‖b‖‖c‖. It gives the gap a size where both objectives tend to zero, and is small
# enough to leave other gaps alone.
LEAST_OBJECTIVE = 1e-3


def check_calls(label: Hashable = None) -> tuple[Call, Call]:
    return (
        Call(check_rows, ROWS, POINT, label=label),
        Call(check_columns, COLUMNS, POINT, label=label),
    )


CHECK = Program(*check_calls())


class Check(NamedTuple):
    """The sums of `check_rows`, then of `check_columns`."""

    violation_squares: float
    scaled_violation_squares: float
    row_objective: float
    far_squares: float
    coupling: float
    residual_squares: float
    scaled_residual_squares: float
    column_objective: float
    cost: float
    price_squares: float
    near_objective: float

    def errors(self, norms: Norms, offset: float) -> Errors:
        return Errors.relative(
            norms,
            (self.cost + offset, self.row_objective + self.column_objective + offset),
            (self.violation_squares, self.residual_squares),
            self.far_squares,
        )

    def typical_residuals(self, typical: Typical) -> tuple[float, float]:
        return (
            math.sqrt(self.scaled_violation_squares) / (typical.sides or math.inf),
            math.sqrt(self.price_squares) / (typical.costs or math.inf),
        )

    def typical_gap(self, typical: Typical) -> float:
        """The primal objective less the dual, over ‖b‖‖c‖."""
        gap = self.cost - self.row_objective - self.near_objective
        return gap / (typical.sides * typical.costs or math.inf)

    def typical_error(self, typical: Typical) -> float:
        """The residuals and the gap against sizes that no penalty, loose row or constant sets."""
        primal = self.cost - typical.objective
        dual = self.row_objective + self.near_objective - typical.objective
        error = max(self.typical_residuals(typical))
        size = abs(primal) + abs(dual) + LEAST_OBJECTIVE * typical.sides * typical.costs
        return max(error, abs(primal - dual) / size) if typical.sides * typical.costs else error
