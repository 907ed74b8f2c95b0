"""A model in HiGHS's hands."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, quantile
from pdhg.model.statuses import BASIC, LOWER, UPPER, ZERO, Codes, Statuses, resting_places
from pdhg.model.validation import Vector
from pdhg.report.tracing import traced
from pdhg.vertex import library
from pdhg_kernels.layout import FAR

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    "large_matrix_value": np.inf,
    "small_matrix_value": 1e-12,
}
_DEVEX = 1  # exact edge weights for a given basis cost far more than the few pivots that follow
_NOISE = 1e-12  # in the scaled model, whose typical value is 1


class Vertex(NamedTuple):
    """What HiGHS takes for an optimal vertex."""

    x: Vector
    y: Vector
    statuses: Statuses


def _power_of_two(values: Any) -> Any:
    return np.exp2(np.round(np.log2(values)))


def _units(model: Model, scales: Scales) -> tuple[Vector, Vector, float]:
    C, R = map(_power_of_two, scales)
    start = np.clip(0.0, model.lower, model.upper)
    activities, widths = model.A @ start, model.upper - model.lower
    room = np.minimum(abs(model.row_lower - activities), abs(model.row_upper - activities))
    sides, widths = (room * R)[room < FAR], (widths / C)[widths < FAR]
    # Large bounds that stand in for none must not set the size.
    sizes = [quantile(some, 0.25, Communicator()) for some in (sides, np.append(sides, widths))]
    size = _power_of_two(min(filter(None, sizes), default=1.0))
    return (
        C * size,
        size / R,
        _power_of_two(quantile(model.c * C * size, 0.25, Communicator()) or 1.0),
    )


class Simplex:
    """HiGHS's tolerances are absolute, so it gets the model in units that make its numbers near 1.

    Without `scales` it gets the model as it is, which is worth a second try.

    Attributes:
        units: What one of HiGHS's units is worth, for each variable and for each row.
        objective_scale: Likewise for the objective.
    """

    def __init__(self, model: Model, scales: Scales | None, watch: Callable[[], None]) -> None:
        self._library, self._model, self._watch = library.load(), model, watch
        m, n = model.A.shape
        C, R, self.objective_scale = (
            (np.ones(n), np.ones(m), 1.0) if scales is None else _units(model, scales)
        )
        self.units = C, R
        self.pivots = 0

        self.highs = highs = self._library.Highs()
        self._set(**_OPTIONS)
        starts, indices, values = model.by_column(watch)
        values = values * C.repeat(np.diff(starts)) / R[indices]
        highs.passModel(
            *(len(C), len(R), len(values), 1, 1, 0.0),  # by column, and minimised
            *(model.c * C / self.objective_scale, model.lower / C, model.upper / C),
            *(model.row_lower / R, model.row_upper / R),
            *(starts.astype(np.int32), indices, values, np.zeros(len(C), np.int32)),
        )

    @property
    def outcome(self) -> str:
        return str(self.highs.modelStatusToString(self.highs.getModelStatus())).lower()

    def start_from(self, statuses: Statuses) -> None:
        kinds = np.array([self._library.HighsBasisStatus(code) for code in range(4)], object)
        basis = self._library.HighsBasis()
        basis.col_status, basis.row_status = (kinds[codes].tolist() for codes in statuses)
        # HiGHS repairs an "alien" basis, such as one that has lost a basic column.
        basic = sum(np.count_nonzero(codes == BASIC) for codes in statuses)
        basis.valid, basis.alien = True, basic != len(statuses.rows)
        self.highs.setBasis(basis)
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)

    def cross_over(self, x: Vector, y: Vector, activities: Vector, gradient: Vector) -> None:
        (C, R), solution = self.units, self._library.HighsSolution()
        solution.col_value, solution.row_value = (x / C).tolist(), (activities / R).tolist()
        solution.col_dual = (gradient * C / self.objective_scale).tolist()
        solution.row_dual = (y * R / self.objective_scale).tolist()
        solution.value_valid = solution.dual_valid = True
        with traced("crossover"):
            self.call(lambda: self.highs.crossover(solution))
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)

    def finish(self, tolerance: float, most_pivots: int = 2**31 - 1) -> Vertex | None:
        """Pivot from the basis in hand, or from none."""
        if not len(self._model.c):
            return _without_columns(self._model)
        self._set(
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
            simplex_iteration_limit=most_pivots,
        )
        self.call(self.highs.run)
        self.pivots += max(self.highs.getInfo().simplex_iteration_count, 0)
        # "Unknown" means that HiGHS misses its own tolerances, and ours decide.
        usable = self.outcome in ("optimal", "unknown") and self.highs.getBasis().valid
        return self._vertex() if usable else None

    def dual_ray(self) -> Vector | None:
        """HiGHS's Farkas vector, if it has found the model infeasible."""
        if self.outcome != "infeasible":
            return None
        _, found, ray = self.call(self.highs.getDualRay)
        return np.array(ray) / self.units[1] if found else None

    def call(self, action: Callable[[], Any]) -> Any:
        return library.watched(self.highs, action, self._watch)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _vertex(self) -> Vertex:
        model, (C, R), solution = self._model, self.units, self.highs.getSolution()
        x, y = (
            np.array(solution.col_value) * C,
            np.array(solution.row_dual) * self.objective_scale / R,
        )
        # HiGHS drops tiny entries, and crashes on this question if it has none left.
        basic = (
            self.call(self.highs.getBasicVariables)[1]
            if self.highs.getNumNz()
            else -1 - np.arange(len(y))
        )
        columns = _codes(x, np.array(solution.col_dual), model.lower, model.upper)
        rows = _codes(np.array(solution.row_value) * R, y, model.row_lower, model.row_upper)
        nearest = resting_places(columns, model.lower, model.upper)
        columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = BASIC, BASIC
        x = np.where((columns != BASIC) | (abs(x - nearest) <= _NOISE * C), nearest, x)
        y[(rows == BASIC) | (abs(y) <= _NOISE * self.objective_scale / R)] = 0.0
        return Vertex(x, y, Statuses(columns, rows))


def _codes(values: Vector, duals: Vector, lower: Vector, upper: Vector) -> Codes:
    """The nearer bound, or between equal ones, the one that holds the objective back."""
    at_upper = np.where(lower == upper, duals < 0, upper - values < values - lower)
    free = (lower == -np.inf) & (upper == np.inf)
    return np.where(free, ZERO, np.where(at_upper, UPPER, LOWER)).astype(np.int8)


def _without_columns(model: Model) -> Vertex:
    """HiGHS has no basis for a model with no variables."""
    rows = len(model.row_lower)
    statuses = Statuses(np.zeros(0, np.int8), np.full(rows, BASIC, np.int8))
    return Vertex(np.zeros(0), np.zeros(rows), statuses)
