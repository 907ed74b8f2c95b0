"""Hands a model to HiGHS's simplex and crossover, and reads the vertex back."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.model.pausing import Pausable
from pdhg.model.scales import Scales, quantile
from pdhg.model.statuses import BASIC, Statuses
from pdhg.model.validation import Point, Vector
from pdhg.report.tracing import traced
from pdhg.vertex import library
from pdhg_kernels.layout import COLUMNS, FAR
from pdhg_kernels.verify.vertex import read_vertex

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    "large_matrix_value": np.inf,
    "small_matrix_value": 1e-12,
}
_BOUNDS = "lower", "upper", "row_lower", "row_upper"
_BRIEF = 10**7  # pivots times nonzeros, which take HiGHS some hundredths of a second at most
_DEVEX = 1  # exact edge weights for a given basis cost far more than the few pivots that follow


class Vertex(NamedTuple):
    """What HiGHS takes for an optimal vertex."""

    x: Vector
    y: Vector
    statuses: Statuses


def _power_of_two(values: Any) -> Any:
    return np.exp2(np.round(np.log2(values)))


def _unit_of_quantities(model: Model, C: Vector, R: Vector) -> float:
    start = np.minimum(np.maximum(model.lower, 0.0), model.upper)
    activities, widths = model.matrix.times(start), model.upper - model.lower
    room = np.minimum(abs(model.row_lower - activities), abs(model.row_upper - activities))
    sides, widths = (room * R)[room < FAR], (widths / C)[widths < FAR]
    # Large bounds that stand in for none must not set the size.
    sizes = [quantile(some, 0.25, ALONE) for some in (sides, np.concatenate([sides, widths]))]
    return _unit_near(min(filter(None, sizes), default=1.0))


def _unit_near(size: float) -> float:
    return 2.0 ** min(round(math.log2(size or 1.0)), 1023)


class Simplex:
    """A model in HiGHS, whose tolerances are absolute, scaled so that its numbers are near 1.

    Without `scales` it gets the model as it is, which is worth a second try.

    Attributes:
        units: What one of HiGHS's units is worth, for each variable and for each row.
        objective_scale: Likewise for the objective.
        basis: That of the last vertex, while HiGHS still holds it.
    """

    def __init__(self, model: Model, scales: Scales | None, watch: Callable[[], None]) -> None:
        self._library, self._model, self._watch = library.load(), model, watch
        (m, n), self._scales = model.matrix.shape, scales and Scales(*map(_power_of_two, scales))
        self.units, self.objective_scale, self.pivots = (np.ones(n), np.ones(m)), 1.0, 0
        self.basis: Statuses | None = None
        self._options: dict[str, Any] = {}
        self.highs = highs = self._library.Highs()
        self._set(**_OPTIONS)
        bounds, sides = self._bounds_in_new_units()
        (C, R), (starts, indices, values) = self.units, model.matrix.by_axis(watch)[COLUMNS]
        values = values * C.repeat(np.diff(starts)) / R[indices]
        highs.passModel(
            *(n, m, len(values), 1, 1, 0.0),  # by column, and minimised
            *(self._costs_in_new_units(), *bounds, *sides),
            *(starts.astype(np.int32), indices, values, np.zeros(n, np.int32)),
        )
        self._columns, self._rows = np.arange(n, dtype=np.int32), np.arange(m, dtype=np.int32)

    def update(self, model: Model, watch: Callable[[], None]) -> None:
        """Take other costs, bounds or sides for this matrix. HiGHS keeps its basis and factor."""
        old, self._model, self._watch, self.pivots = self._model, model, watch, 0
        if any(getattr(model, name) is not getattr(old, name) for name in _BOUNDS):
            bounds, sides = self._bounds_in_new_units()
            self.highs.changeColsBounds(len(self._columns), self._columns, *bounds)
            self.highs.changeRowsBounds(len(self._rows), self._rows, *sides)
        self.highs.changeColsCost(len(self._columns), self._columns, self._costs_in_new_units())

    def _bounds_in_new_units(self) -> tuple[Point, Point]:
        """Scale the bounds and sides.

        Columns and rows change their unit alike, so the matrix stays as it is.
        """
        model = self._model
        if self._scales:
            size = _unit_of_quantities(model, *self._scales)
            self.units = self._scales.columns * size, size / self._scales.rows
        C, R = self.units
        return (model.lower / C, model.upper / C), (model.row_lower / R, model.row_upper / R)

    def _costs_in_new_units(self) -> Vector:
        costs = self._model.c * self.units[0]
        if self._scales:
            self.objective_scale = _unit_near(quantile(costs, 0.25, ALONE))
        return costs / self.objective_scale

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

    def cross_over(
        self, x: Vector, y: Vector, activities: Vector, gradient: Vector
    ) -> Pausable[None]:
        (C, R), solution = self.units, self._library.HighsSolution()
        solution.col_value, solution.row_value = (x / C).tolist(), (activities / R).tolist()
        solution.col_dual = (gradient * C / self.objective_scale).tolist()
        solution.row_dual = (y * R / self.objective_scale).tolist()
        solution.value_valid = solution.dual_valid = True

        def cross() -> None:
            with traced("crossover"):
                self.highs.crossover(solution)

        yield from library.watched(self.highs, cross, self._watch)
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)

    def finish(self, tolerance: float, most_pivots: int = 2**31 - 1) -> Pausable[Vertex | None]:
        """Pivot from the basis in hand, or from none."""
        if not len(self._model.c):
            return _without_columns(self._model)
        self._set(
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
            simplex_iteration_limit=most_pivots,
        )
        is_brief, self.basis = most_pivots * self._model.matrix.nnz <= _BRIEF, None
        basic = yield from library.watched(self.highs, self._run, self._watch, is_brief)
        self.pivots += max(self.highs.getInfoValue("simplex_iteration_count")[1], 0)
        return None if basic is None else self._vertex(basic)

    def _run(self) -> Any:
        """Returns the basic columns and rows, if HiGHS has found an optimal basis."""
        highs, statuses = self.highs, self._library.HighsModelStatus
        highs.run()
        status = highs.getModelStatus()
        # "Unknown" means that HiGHS misses its own tolerances, and ours decide.
        if status != statuses.kOptimal and status != statuses.kUnknown:
            return None
        if not highs.getInfoValue("basis_validity")[1]:
            return None
        # HiGHS drops tiny entries, and crashes on this question if it has none left.
        return highs.getBasicVariables()[1] if highs.getNumNz() else -1 - self._rows

    def dual_ray(self) -> Pausable[Vector | None]:
        """HiGHS's Farkas vector, if it has found the model infeasible."""
        if self.outcome != "infeasible":
            return None
        _, found, ray = yield from library.watched(self.highs, self.highs.getDualRay, self._watch)
        return np.array(ray) / self.units[1] if found else None

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                self.highs.setOptionValue(name, value)
        self._options |= options

    def _vertex(self, basic: Any) -> Vertex:
        model, found = self._model, self.highs.getSolution()
        x, reduced_costs, activities, y = map(
            np.array, (found.col_value, found.col_dual, found.row_value, found.row_dual)
        )
        self.basis = Statuses(np.zeros(len(x), np.int8), np.zeros(len(y), np.int8))
        read_vertex(
            basic, model.lower, model.upper, model.row_lower, model.row_upper, *self.units,
            self.objective_scale, x, reduced_costs, activities, y, *self.basis,
        )  # fmt: skip
        return Vertex(x, y, self.basis)


def _without_columns(model: Model) -> Vertex:
    """The vertex of a model with no variables, for which HiGHS has no basis."""
    rows = len(model.row_lower)
    statuses = Statuses(np.zeros(0, np.int8), np.full(rows, BASIC, np.int8))
    return Vertex(np.zeros(0), np.zeros(rows), statuses)
