"""What `optimal` means. Everything here is float64 arithmetic on the user's own problem."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.verify.dense_columns import dense_error
from pdhg.verify.sizes import MeasuredModel, Norms
from pdhg_kernels.layout import COLUMNS, ROUNDING, ROWS
from pdhg_kernels.passes.criterion import FLOOR, size_of
from pdhg_kernels.verify import entries, sums

_NO_SCALES = np.empty(0)
RUN_OFF = 1e4  # a point's size over the data's
PLATEAU = 10.0  # an earlier point's dual residual over the latest's; a swing is smaller


class Errors(NamedTuple):
    """The relative measures that both an engine's check and the host's verification give."""

    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float

    @classmethod
    def relative(
        cls,
        norms: Norms,
        objectives: tuple[float, float],
        squares: tuple[float, float],
        far_squares: float,
        rounding: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> "Errors":
        """The errors, from P and D, ‖v‖² and ‖s‖², and the far sides in use.

        So much `rounding` is first taken off ‖v‖, ‖s‖ and the objectives.
        """
        (primal, dual), sides = objectives, math.hypot(norms.sides, math.sqrt(far_squares))
        return cls(
            primal,
            dual,
            (math.sqrt(squares[0]) - rounding[0]) / (1 + sides),
            (math.sqrt(squares[1]) - rounding[1]) / (1 + norms.costs),
            (abs(primal - dual) - rounding[2]) / (1 + abs(primal) + abs(dual)),
        )

    def worst(self) -> float:
        """The largest error, which is infinite if any is NaN."""
        if math.isnan(self.primal + self.dual + self.gap):
            return math.inf
        return max(self.primal, self.dual, self.gap)


class Entrywise(NamedTuple):
    """The worst error of a row or column, where it is, and the worst violation of a row."""

    error: float
    axis: int
    place: int
    rank: int
    violation: float


def paired_bounds(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier's sign selects, or 0 for a zero multiplier."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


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
    """A point, moved onto its bounds and signs, and how good it is.

    Attributes:
        errors: By the field's formulas.
        residuals: Each reduced cost that no bound absorbs.
        column_terms: |A|ᵀ|y|.
    """

    def __init__(self, measured: MeasuredModel, x: Vector, y: Vector) -> None:
        model, comm, self._measured = measured.model, measured.comm, measured
        (m, n), A, e = model.matrix.shape, model.matrix.rows, np.empty
        bounds, sides = (model.lower, model.upper), (model.row_lower, model.row_upper)
        self.x, moves, self.gradient, self.residuals = e(n), e(n), e(n), e(n)
        self.y, self.activities, self._row_terms, self._magnitudes = e(m), e(m), e(m), e(m)
        products, self.column_terms = np.zeros(n), np.zeros(n)
        sums.place(x, *bounds, y, *sides, self.x, moves, self.y)
        by_row = self.activities, self._row_terms, self._magnitudes
        rows, _ = comm.team.outcomes(
            model.matrix.nnz,
            partial(sums.sweep_rows, *A, *sides, self.x, moves, self.y, *by_row),
            partial(sums.price_columns, *A, self.y, products, self.column_terms),
        )
        if not comm.alone:
            products, self.column_terms = comm.total(products), comm.total(self.column_terms)
        squares, dual, far_squares, row_norm, largest = comm.combined(rows, maxima=1)
        self.max_violation = math.nan if math.isnan(squares) else largest
        self._sizes: tuple[float, float] | None = None
        self._entrywise: Entrywise | None = None
        self._error: float | None = None

        sweep = partial(sums.sweep_columns, model.c, *bounds, self.x, products, self.column_terms)
        *columns, distant = sweep(0.0, _NO_SCALES, self.gradient, self.residuals)
        if distant:
            size, scales = self.sizes[COLUMNS], measured.scales.columns
            *columns, _ = sweep(size, scales, self.gradient, self.residuals)
        residual_squares, of_columns, cost, self._far_share, column_norm, terms = columns
        objectives = cost + model.offset, dual + of_columns + model.offset
        self._sums = objectives, (squares, residual_squares), far_squares
        self._terms = row_norm**0.5, column_norm**0.5, terms
        self.errors = Errors.relative(measured.norms, *self._sums)

    @property
    def pair(self) -> tuple[Vector, Vector]:
        return self.x, self.y

    @property
    def violations(self) -> Vector:
        model = self._measured.model
        return abs(self.activities - self.activities.clip(model.row_lower, model.row_upper))

    @property
    def sizes(self) -> tuple[float, float]:
        """The model's scaled size by axis, which is what terms that vanish are measured by."""
        if self._sizes is None:
            (C, R), comm, usual = self._measured.scales, self._measured.comm, self._measured.usual
            total, count = comm.combined((sums.dot(self._magnitudes, R), len(R)))
            means = sums.dot(self.column_terms, C) / (len(C) or 1), total / (count or 1)
            self._sizes = size_of(usual[COLUMNS], means[COLUMNS]), size_of(usual[ROWS], means[ROWS])
        return self._sizes

    @property
    def entrywise(self) -> Entrywise:
        """The test of every row and column."""
        if self._entrywise is None:
            model, point = self._measured.model, (self.x, self.gradient)
            column, j = entries.judge_columns(*self._shared(), model.lower, model.upper, *point)
            rows = self.of_rows_within(model.row_lower, model.row_upper)
            of_column = Entrywise(column, COLUMNS, j, 0, rows.violation)
            self._entrywise = of_column if column > rows.error else rows
        return self._entrywise

    def of_rows_within(self, lower: Vector, upper: Vector) -> Entrywise:
        """The test of every row, with these sides in place of the model's."""
        model, comm, scales = self._measured.model, self._measured.comm, self._measured.scales
        of_rows = self.y, self.activities, self._row_terms, self._magnitudes, scales.rows
        found = entries.judge_rows(*self._shared(), *model.matrix.rows, lower, upper, *of_rows)
        errors, places, violations = zip(*comm.gather(found), strict=True)
        rank = errors.index(row := max(errors))
        return Entrywise(row, ROWS, places[rank], rank, max(violations))

    def _shared(self) -> tuple[Vector, Vector, Vector, float, float]:
        """What the tests of the rows and of the columns both read."""
        c, scales = self._measured.model.c, self._measured.scales
        return c, self.column_terms, scales.columns, self.sizes[COLUMNS], self.sizes[ROWS]

    def _beyond_rounding(self) -> Errors:
        """The errors less the rounding of their terms. Iterates that have run off, which would
        excuse any error so, are taken to be only as large as the data can explain.
        """
        usual, (of_rows, of_columns, of_gap) = self._measured.usual, self._terms
        y, x = (min(RUN_OFF * usual[axis] / self.sizes[axis], 1.0) for axis in (COLUMNS, ROWS))
        rounding = ROUNDING * x * of_rows, ROUNDING * y * of_columns, ROUNDING * x * y * of_gap
        return Errors.relative(self._measured.norms, *self._sums, rounding)

    def ignores_far_bounds(self, tol: float) -> bool:
        """Whether the gap passes only because bounds that x is far from are taken for infinite."""
        primal, dual = self.errors.objective, self.errors.dual_objective + self._far_share
        return self.errors.gap <= tol < abs(primal - dual) / (1 + abs(primal) + abs(dual))

    def infeasibility(self) -> float:
        """The least tolerance at which the point meets the rows, each and together."""
        return max(self._beyond_rounding().primal, self.entrywise.violation)

    def error(self, strict: bool) -> float:
        """The least tolerance at which the point is optimal."""
        if not strict:
            return self.errors.worst()
        if self._error is None:
            self._error = max(self._beyond_rounding().worst(), self.entrywise.error)
            if self._error < math.inf:
                point = self.x, self.y, self.gradient, self.residuals
                floor = FLOOR * self.sizes[COLUMNS]
                self._error = max(self._error, dense_error(self._measured, floor, *point))
        return self._error

    def is_polished(self, target: float) -> bool:
        return max(self.infeasibility(), self.errors.dual) <= target

    def is_optimal(self, tol: float, strict: bool) -> bool:
        return self.error(strict) <= tol
