"""The sums that an engine reports, and the steps that compute them."""

import math
from typing import NamedTuple

from pdhg.engines.base import SIDES, Engine
from pdhg.scales import Typical
from pdhg.termination import Errors, Norms
from pdhg_kernels.layout import COLUMNS, POINT, ROWS, SUMS
from pdhg_kernels.passes import checks, vectors
from pdhg_kernels.program import Program, Step

# Where the sums go. PASSING is for those that are read at once.
_CHECK = SUMS + 2
PASSING = _CHECK + 11


class Check(NamedTuple):
    """The sums of `check_rows`, then of `check_columns`."""

    violation_squares: float
    scaled_violation_squares: float
    row_drift: float
    row_objective: float
    far_squares: float
    coupling: float
    residual_squares: float
    scaled_residual_squares: float
    column_drift: float
    column_objective: float
    cost: float

    def errors(self, norms: Norms, offset: float) -> Errors:
        return Errors.relative(
            norms,
            (self.cost + offset, self.row_objective + self.column_objective + offset),
            (self.violation_squares, self.residual_squares),
            self.far_squares,
            self.row_drift + self.column_drift,
        )

    def typical_residuals(self, typical: Typical) -> tuple[float, float]:
        return (
            math.sqrt(self.scaled_violation_squares) / (typical.sides or math.inf),
            math.sqrt(self.scaled_residual_squares) / (typical.costs or math.inf),
        )

    def lean(self, typical: Typical) -> float:
        """How far the primal residual has outgrown the data, over how far the dual one has."""
        primal, dual = (min(max(1.0, size), 1e30) for size in self.typical_residuals(typical))
        return primal / dual

    def typical_error(self, typical: Typical, offset: float) -> float:
        """The residuals and the gap against sizes that no penalty, loose row or constant sets."""
        primal = self.cost + offset - typical.objective
        dual = self.row_objective + self.column_objective + offset - typical.objective
        error = max(self.typical_residuals(typical))
        size = abs(primal) + abs(dual) + 1e-3 * typical.sides * typical.costs
        return max(error, abs(primal - dual) / size) if typical.sides * typical.costs else error


def check_steps(into: int = _CHECK) -> tuple[Step, Step]:
    return (
        Step(checks.check_rows, ROWS, POINT, into=into),
        Step(checks.check_columns, COLUMNS, POINT, into=into + checks.check_rows.sums),
    )


CHECK = Program(*check_steps())


def read_check(engine: Engine, start: int = _CHECK) -> Check:
    return Check(*engine.scalars[start : start + len(Check._fields)].tolist())


class Distance(NamedTuple):
    """From the epoch's start to POINT, on the scaled problem."""

    total: float
    squares: float
    metric_squares: float
    size_squares: float

    @property
    def relative(self) -> float:
        """Against the size of the coordinates that moved."""
        return math.sqrt(self.metric_squares / self.size_squares)


def distance_steps(into: int = PASSING) -> list[Step]:
    return [Step(vectors.epoch_distance, side, into=into + 4 * side) for side in SIDES]


def read_distances(engine: Engine, start: int = PASSING) -> tuple[Distance, Distance]:
    sums = engine.scalars[start : start + 8].tolist()
    return Distance(*sums[:4]), Distance(*sums[4:])


_DATA_NORMS = Program(*(Step(vectors.data_norms, side, into=PASSING + 2 * side) for side in SIDES))


def scaled_norms(engine: Engine) -> Norms:
    engine.run(_DATA_NORMS)
    costs, _, _, sides = engine.scalars[PASSING : PASSING + 4].tolist()
    return Norms(math.sqrt(sides), math.sqrt(costs))


_SPREAD = PASSING + 40
SPREAD_STEPS = tuple(Step(vectors.step_spread, side, into=_SPREAD + 2 * side) for side in SIDES)


def read_spread(engine: Engine) -> tuple[float, float]:
    """The standard deviations of log10 T and log10 Σ, as of the last SPREAD_STEPS."""

    def deviation(side: int) -> float:
        total, squares = engine.scalars[_SPREAD + 2 * side : _SPREAD + 2 * side + 2].tolist()
        count = max(engine.counts[side], 1)
        return math.sqrt(max(squares / count - (total / count) ** 2, 0.0)) / math.log(10)

    return deviation(COLUMNS), deviation(ROWS)
