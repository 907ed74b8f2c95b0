"""What `optimal` means. Everything here is float64 arithmetic on the user's own problem."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import Model, magnitudes
from pdhg.model.scales import Scales
from pdhg.model.validation import Vector
from pdhg.verify.unit_free import Pair, UnitFree, relative
from pdhg_kernels.layout import FAR, PLATEAU_ALLOWANCE, WORST_ROW_ALLOWANCE

# A reduced cost of this share of its terms is rounding, and a bound this many times x is distant.
NEGLIGIBLE, DISTANT = 1e-11, 1e3
PLATEAU = 10.0  # an earlier point's dual residual over the latest's; a swing is smaller


class Norms(NamedTuple):
    """‖b‖ and ‖c‖."""

    sides: float
    costs: float

    @classmethod
    def of(cls, model: Model, comm: Communicator) -> "Norms":
        return cls(
            math.sqrt(comm.total(dot(model.sides, model.sides))), math.sqrt(dot(model.c, model.c))
        )


class MeasuredModel:
    """A model, who holds its rows, and the sizes that errors are measured against."""

    def __init__(self, model: Model, comm: Communicator) -> None:
        self.model, self.comm = model, comm

    @functools.cached_property
    def norms(self) -> Norms:
        return Norms.of(self.model, self.comm)

    @functools.cached_property
    def scales(self) -> Scales:
        return Scales.of(self.model, self.comm)

    def balance(self, watch: Callable[[], None]) -> Scales:
        """`scales`, found with an eye on the clock."""
        if "scales" not in vars(self):
            self.scales = Scales.of(self.model, self.comm, watch=watch)
        return self.scales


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
        """From P and D, ‖v‖² and ‖s‖², the far sides in use, and |y|ᵀv + |x|ᵀs."""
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
        """Infinite if any measure is NaN."""
        if math.isnan(self.primal + self.dual + self.gap + self.drift):
            return math.inf
        return max(self.primal, self.dual, self.gap, self.drift if strict else 0.0)


def paired_bounds(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier's sign selects, or 0 for a zero multiplier."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def with_allowed_signs(y: Vector, model: Model) -> Vector:
    return np.where(np.isfinite(paired_bounds(y, model.row_lower, model.row_upper)), y, 0.0)


def _is_rounding(
    measured: MeasuredModel, x: Vector, y: Vector, gradient: Vector, bounds: Vector
) -> np.ndarray:
    """The reduced costs that are only rounding, which a distant bound would blow up into a gap."""
    distant = abs(bounds) > DISTANT * (1 + abs(x))
    if not distant.any():
        return distant
    terms = measured.comm.total(magnitudes(measured.model.A).T @ abs(y))
    shares = relative(abs(gradient), terms, measured.scales.columns, Communicator())
    return distant & (shares <= NEGLIGIBLE)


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
        model, comm = measured.model, measured.comm
        self._measured, self._comm = measured, comm
        self.x = x = np.clip(x, model.lower, model.upper)
        self.y = y = with_allowed_signs(y, model)
        self.activities = model.A @ x
        self.gradient = gradient = model.c - comm.total(model.A.T @ y)
        slacks = np.minimum(self.activities - model.row_lower, model.row_upper - self.activities)
        self.violations = violations = np.maximum(-slacks, 0.0)

        sides = paired_bounds(y, model.row_lower, model.row_upper)
        far = sides[np.where(y > 0, -sides, sides) >= FAR]
        bounds = paired_bounds(gradient, model.lower, model.upper)
        absorbed = (abs(bounds) < FAR) | (abs(x - bounds) <= abs(x))
        absorbed &= ~_is_rounding(measured, x, y, gradient, np.where(absorbed, bounds, x))
        self.residuals = residuals = np.where(absorbed, 0.0, abs(gradient))
        by_rows = (
            dot(violations, violations),
            dot(y, sides),
            dot(far, far),
            dot(abs(y), violations),
        )
        squares, dual, far_squares, drift = comm.total(np.array(by_rows)).tolist()
        dual += dot(gradient, np.where(absorbed, bounds, 0.0))
        self.errors = Errors.relative(
            measured.norms,
            (dot(model.c, x) + model.offset, dual + model.offset),
            (squares, dot(residuals, residuals)),
            far_squares,
            drift + dot(abs(x), residuals),
        )
        unreached = np.flatnonzero(~absorbed & np.isfinite(bounds))
        self._far_share = dot(gradient[unreached], bounds[unreached])
        self._row_drift = drift / (1 + abs(self.errors.objective))
        self._pair = Pair(
            x, y, gradient, residuals, bounds, violations, slacks, self.activities - sides
        )

    @functools.cached_property
    def unit_free(self) -> UnitFree:
        measured = self._measured
        return UnitFree(measured.model, measured.comm, measured.scales, self._pair)

    @functools.cached_property
    def max_violation(self) -> float:
        return self._comm.largest(self.violations)

    @functools.cached_property
    def _relative_violations(self) -> Vector:
        """Against the size of each row's own terms."""
        return self.violations / (1 + self.unit_free.row_sizes)

    @functools.cached_property
    def worst_row(self) -> float:
        return self._comm.largest(self._relative_violations) / WORST_ROW_ALLOWANCE

    @functools.cached_property
    def row_error(self) -> float:
        """The strict criterion's tests on the rows, on the scale of the tolerance.

        The drift prices violations at today's multipliers, which on a plateau can be a thousand
        times too small. So it must pass with room to spare, unless the typical row does.
        """
        shares = self._relative_violations
        squares, rows = self._comm.total(np.array([dot(shares, shares), len(shares)]))
        typical = math.sqrt(squares / max(rows, 1))
        return max(self.worst_row, min(typical, self._row_drift) / PLATEAU_ALLOWANCE)

    def ignores_far_bounds(self, tol: float) -> bool:
        """Whether the gap passes only because bounds that x is far from are taken for infinite."""
        primal, dual = self.errors.objective, self.errors.dual_objective + self._far_share
        return self.errors.gap <= tol < abs(primal - dual) / (1 + abs(primal) + abs(dual))

    def infeasibility(self, strict: bool) -> float:
        return max(self.errors.primal, self.worst_row, self.unit_free.rows if strict else 0.0)

    def error(self, strict: bool, enough: float = math.inf) -> float:
        """The least tolerance at which the point is optimal, or some value above `enough`."""
        error = self.errors.worst(strict)
        if strict and error <= enough and error < math.inf:
            tests = self.unit_free
            error = float(
                np.max([error, self.row_error, tests.rows, tests.columns, tests.objective])
            )
            if error <= enough:
                error = max(error, tests.dense_columns)
        return math.inf if math.isnan(error) else error

    def is_polished(self, target: float) -> bool:
        return max(self.infeasibility(False), self.errors.dual) <= target

    def is_optimal(self, tol: float, strict: bool) -> bool:
        return self.error(strict, tol) <= tol
