"""The sizes that a model's own numbers set, whatever units and origin they were written in."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import Model, as_csr
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.magnitudes import balance_rows
from pdhg_kernels.cpu.team import never_stop
from pdhg_kernels.layout import FAR

SINKHORN_ROUNDS = 10  # enough to tell sizes by; the iteration goes on from there
SETTLED = 0.01  # the root mean square of (new − old) / (new + old) over the columns' scales
# A cost or a side this far above the lower quartile is set aside, unless the start runs into it.
OUTLIER = 1e4
PENALTY_CAP = 100  # a penalty may pay, so it counts, as this many times the largest ordinary cost
WIDE_GAP = 11  # in powers of two
ROUNDING = 1e-14  # of a sum's terms


class Scales(NamedTuple):
    """C and R, with which the entries of each column and each row have a mean magnitude near 1."""

    columns: Vector
    rows: Vector

    @classmethod
    def of(
        cls,
        model: Model,
        comm: Communicator,
        rounds: int = SINKHORN_ROUNDS,
        start: Vector | None = None,
        watch: Callable[[], None] = never_stop,
    ) -> "Scales":
        """By Sinkhorn's iteration, whose limit depends on neither the units nor the start."""
        (m, n), matrix = model.A.shape, as_csr(model.A)
        counts = np.bincount(matrix.indices, minlength=n).astype(np.float64)
        columns, rows = np.ones(n) if start is None else start, np.zeros(m)
        for _ in range(rounds):
            watch()
            balance_rows(*matrix, columns, rows, sums := np.zeros(n), counted := counts.copy())
            with np.errstate(divide="ignore"):  # an empty column keeps the scale 1
                before, columns = columns, np.maximum(comm.total(counted), 1.0) / comm.total(sums)
            columns[~((columns > 1e-150) & (columns < 1e150))] = 1.0
            changes = (columns - before) / (columns + before)
            if dot(changes, changes) <= SETTLED**2 * n:
                break
        return cls(columns, rows)


def count_by_exponent(values: Vector) -> np.ndarray:
    """From 2⁻¹⁰²² up, leaving out zeros and infinities."""
    return np.bincount(abs(values).view(np.int64) >> 52, minlength=2048)[1:2047]


def quantile(values: Vector, share: float, comm: Communicator) -> float:
    """Of the positive, finite values, to within a factor of 2; or 0 if there are none."""
    below = comm.total(count_by_exponent(values)).cumsum()
    if not below[-1]:
        return 0.0
    return math.ldexp(1.5, int(np.searchsorted(below, share * (below[-1] - 1), "right")) - 1022)


def mean(values: Vector, comm: Communicator) -> float:
    total, count = comm.total(np.array([values.sum(), len(values)]))
    return float(total / max(count, 1))


def origin(model: Model, x: Vector | float) -> Vector:
    """x⁰: the value nearest zero that the bounds allow, or the first bound if x is nearer that."""
    zero = np.clip(0.0, model.lower, model.upper)
    bound = np.where(model.lower > -np.inf, model.lower, model.upper)
    return np.where(abs(x - bound) < abs(x - zero), bound, zero)


def largest_ordinary_cost(model: Model, columns: Vector) -> float:
    """Scaled. A larger one is taken for a penalty, as is any that a wide gap sets apart."""
    costs = np.where(model.lower < model.upper, model.c * columns, 0.0)
    exponents = np.flatnonzero(count_by_exponent(costs))
    below_gaps = exponents[:-1][np.diff(exponents) >= WIDE_GAP]
    limit = OUTLIER * quantile(costs, 0.25, Communicator())
    return min(limit, math.ldexp(1, int(below_gaps[0]) - 1021)) if len(below_gaps) else limit


class Typical(NamedTuple):
    """The norms of the scaled sides and costs as seen from a start, and cᵀx there.

    Loose rows are left out, and penalties capped. A norm is 0 if the data set no size.
    """

    sides: float
    costs: float
    objective: float

    @classmethod
    def of(cls, model: Model, comm: Communicator, scales: Scales, start: Vector) -> "Typical":
        costs = np.where(model.lower < model.upper, model.c * scales.columns, 0.0)
        pushes = np.where(costs > 0, start > model.lower, start < model.upper)
        activities = model.A @ start if start.any() else np.zeros(len(scales.rows))
        below, above = activities - model.row_lower, model.row_upper - activities
        room = np.minimum(below, above)
        room[(abs(room) <= 10 * ROUNDING * abs(activities)) | (room >= FAR)] = 0.0
        sides = _norm(room * scales.rows, room < 0, comm)
        if not sides:
            widths = model.upper - model.lower
            sides = _norm(
                np.where(widths < FAR, widths, 0.0) / scales.columns, False, Communicator()
            )
        limit = largest_ordinary_cost(model, scales.columns)
        costs = np.where(pushes, costs, np.minimum(abs(costs), PENALTY_CAP * limit))
        return cls(sides, math.sqrt(dot(costs, costs)), dot(model.c, start))

    @property
    def weight(self) -> float:
        """The first primal weight. Without costs or without sides, any weight does as well."""
        weight = (self.costs or 1.0) / (self.sides or 1.0)
        return weight if 1e-150 < weight < 1e150 else 1.0


def _norm(values: Vector, counted: np.ndarray | bool, comm: Communicator) -> float:
    kept = values[counted | (abs(values) <= OUTLIER * quantile(values, 0.25, comm))]
    return math.sqrt(comm.total(dot(kept, kept)))
