"""What `optimal` means. Everything here is float64 arithmetic on the user's own problem."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg.model.validation import Vector
from pdhg.verify.dense_columns import dense_error
from pdhg.verify.unit_free import (
    WORST_ROW_ALLOWANCE,
    Pair,
    PlainRows,
    StrictErrors,
    UnitFree,
    column_floor,
)
from pdhg_kernels.csr import never_stop
from pdhg_kernels.model.sizes import survey
from pdhg_kernels.verify import sums

_NO_SCALES = np.empty(0)
PLATEAU = 10.0  # an earlier point's dual residual over the latest's; a swing is smaller


class Norms(NamedTuple):
    """‖b‖ and ‖c‖."""

    sides: float
    costs: float


class MeasuredModel:
    """A model, who holds its rows, and the sizes that errors are measured against.

    Attributes:
        has_crossed: Whether no value can satisfy some variable or row, in any process.
    """

    def __init__(self, model: Model, comm: Communicator) -> None:
        self.model, self.comm = model, comm
        sides, costs, crossed = survey(
            model.c, model.lower, model.upper, model.row_lower, model.row_upper
        )
        sides, crossed_anywhere = comm.combined((sides, crossed))
        self.norms, self.has_crossed = Norms(sides**0.5, costs**0.5), crossed_anywhere > 0

    def balance(self, watch: Callable[[], None] = never_stop) -> Scales:
        """Sinkhorn's scales, which the matrix keeps."""
        if "scales" not in (known := self.model.matrix.known):
            known["scales"] = Scales.of(self.model.matrix, self.comm, watch=watch)
        return known["scales"]

    scales = property(balance)


class Errors(NamedTuple):
    """The relative measures that both an engine's check and the host's verification give."""

    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float
    drift: float

    @classmethod
    def relative(
        cls,
        norms: Norms,
        objectives: tuple[float, float],
        squares: tuple[float, float],
        far_squares: float,
        drift: float,
    ) -> "Errors":
        """The errors, from P and D, ‖v‖² and ‖s‖², the far sides in use, and |y|ᵀv + |x|ᵀs."""
        primal, dual = objectives
        return cls(
            primal,
            dual,
            math.sqrt(squares[0]) / (1 + math.hypot(norms.sides, math.sqrt(far_squares))),
            math.sqrt(squares[1]) / (1 + norms.costs),
            abs(primal - dual) / (1 + abs(primal) + abs(dual)),
            drift / (1 + abs(primal)),
        )

    def worst(self, strict: bool) -> float:
        """The largest error, which is infinite if any is NaN."""
        if math.isnan(self.primal + self.dual + self.gap + self.drift):
            return math.inf
        return max(self.primal, self.dual, self.gap, self.drift if strict else 0.0)


def paired_bounds(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier's sign selects, or 0 for a zero multiplier."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def with_allowed_signs(y: Vector, model: Model) -> Vector:
    return np.where(np.isfinite(paired_bounds(y, model.row_lower, model.row_upper)), y, 0.0)


def placed(model: Model, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """x within its bounds, and y with the signs that its rows allow."""
    new = np.empty(len(x)), np.empty(len(x)), np.empty(len(y))
    sums.place(x, model.lower, model.upper, y, model.row_lower, model.row_upper, *new)
    return new[0], new[2]


def is_clearly_better(error: float, earlier: Errors, latest: Errors, tol: float) -> bool:
    """Whether a stopped run should return an earlier point, with that error, instead of its latest.

    The gap and the dual residual swing widely while x gets steadily better, so they are no
    evidence against the latest point. Only its violation of the rows is. And a latest point with
    far better duals has left a plateau, on which the earlier one only looked optimal.
    """
    is_beaten = error > max(tol, latest.primal) or earlier.dual > max(tol, PLATEAU * latest.dual)
    return not is_beaten or math.isnan(latest.primal)


class Assessment:
    """A point, moved onto its bounds and signs, and how good it is."""

    def __init__(self, measured: MeasuredModel, x: Vector, y: Vector) -> None:
        model, comm, self._measured = measured.model, measured.comm, measured
        (m, n), A = model.matrix.shape, model.matrix.rows
        bounds, sides = (model.lower, model.upper), (model.row_lower, model.row_upper)
        e, products = np.empty, np.zeros(n)
        p = Pair(e(n), e(m), e(n), e(m), e(m), e(m), e(n), e(n), np.zeros(n))
        sums.place(x, *bounds, y, *sides, p.x, p.moves, p.y)
        by_row = p.activities, p.row_terms, p.row_sizes
        rows, _ = comm.team.outcomes(
            model.matrix.nnz,
            partial(sums.sweep_rows, *A, *sides, p.x, p.moves, p.y, *by_row),
            partial(sums.price_columns, *A, p.y, products, p.column_terms),
        )
        if not comm.alone:
            products, p.column_terms[:] = comm.total(products), comm.total(p.column_terms)
        squares, dual, far_squares, *plain, largest, worst = comm.combined(rows, maxima=2)
        self._plain, self._pair = PlainRows._make([*plain, worst]), p
        self.max_violation = math.nan if math.isnan(squares) else largest
        self.x, self.y, self.activities = p.x, p.y, p.activities
        self.gradient, self.residuals, self.column_terms = p.gradient, p.residuals, p.column_terms

        sweep = partial(sums.sweep_columns, model.c, *bounds, p.x, products, p.column_terms)
        *columns, distant = sweep(0.0, _NO_SCALES, p.gradient, p.residuals)
        if distant:
            scales = measured.scales
            *columns, _ = sweep(column_floor(p, scales), scales.columns, p.gradient, p.residuals)
        residual_squares, of_columns, drift, cost, self._far_share = columns
        self.errors = Errors.relative(
            measured.norms,
            (cost + model.offset, dual + of_columns + model.offset),
            (squares, residual_squares),
            far_squares,
            self._plain.drift + drift,
        )
        self._unit_free: UnitFree | None = None
        self._strict: StrictErrors | None = None
        self._dense: float | None = None

    @property
    def violations(self) -> Vector:
        model = self._measured.model
        return abs(self.activities - self.activities.clip(model.row_lower, model.row_upper))

    @property
    def unit_free(self) -> UnitFree:
        if self._unit_free is None:
            m, rows = self._measured, self._plain.number
            self._unit_free = UnitFree(m.model, m.comm, m.scales, self._pair, rows)
        return self._unit_free

    @property
    def strict(self) -> StrictErrors:
        if self._strict is None:
            free, objective = self.unit_free, self.errors.objective
            self._strict = StrictErrors.of(objective, self._plain, free.rows, free.columns)
        return self._strict

    def ignores_far_bounds(self, tol: float) -> bool:
        """Whether the gap passes only because bounds that x is far from are taken for infinite."""
        primal, dual = self.errors.objective, self.errors.dual_objective + self._far_share
        return self.errors.gap <= tol < abs(primal - dual) / (1 + abs(primal) + abs(dual))

    def infeasibility(self, strict: bool) -> float:
        worst_row = self._plain.worst_share / WORST_ROW_ALLOWANCE
        return max(self.errors.primal, worst_row, self.strict.rows if strict else 0.0)

    def error(self, strict: bool, enough: float = math.inf) -> float:
        """The least tolerance at which the point is optimal, or some value above `enough`."""
        error = self.errors.worst(strict)
        if strict and error <= enough and error < math.inf:
            if math.isnan(sum(tests := self.strict)):
                return math.inf
            if (error := max(error, *tests)) <= enough:
                if self._dense is None:
                    m = self._measured
                    self._dense = dense_error(m.model, m.comm, m.scales.rows, self._pair)
                error = max(error, self._dense)
        return error

    def is_polished(self, target: float) -> bool:
        return max(self.infeasibility(False), self.errors.dual) <= target

    def is_optimal(self, tol: float, strict: bool) -> bool:
        return self.error(strict, tol) <= tol
