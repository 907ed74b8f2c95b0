"""The tests of the strict criterion that hold in any units, and from any origin."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.matrix import magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, quantile
from pdhg.model.validation import Vector
from pdhg_kernels.layout import ROUNDING, TERMS_FLOOR
from pdhg_kernels.verify import sums

# What each test allows, in multiples of the tolerance.
WORST_ROW_ALLOWANCE, PLATEAU_ALLOWANCE = 100.0, 0.1
ELEMENT_ALLOWANCE, GAP_ALLOWANCE = 20.0, 10.0
GAP_FLOOR = 0.01  # the share of the objective's terms that counts towards its size
# A free variable this many times the typical size is taken to have a far origin, and to be known
# to this share of its value.
FAR_ORIGIN, FAR_ROUNDING = 300, 1e-11


class Pair(NamedTuple):
    """x and y, and the vectors that follow from them."""

    x: Vector
    y: Vector
    moves: Vector  # x − x⁰
    activities: Vector  # Ax
    row_terms: Vector  # |A||x − x⁰|
    row_sizes: Vector  # |A||x|
    gradient: Vector  # c − Aᵀy
    residuals: Vector  # s
    column_terms: Vector  # |A|ᵀ|y|


class PlainRows(NamedTuple):
    """Sums over the rows that need no scales. w is a violation v over 1 + |A||x|."""

    drift: float  # |y|ᵀv
    share_squares: float  # of w
    number: float
    worst_share: float


class FreeRows(NamedTuple):
    """Sums over the rows that hold in any units. A share is a violation over its terms t."""

    gap: float
    rounding: float  # that could explain so much of the gap or the drift
    share_squares: float
    worst_share: float


class FreeColumns(NamedTuple):
    """The same over the columns. A share is a residual s over its terms p; d is |x − x⁰|."""

    worst_share: float
    gap: float
    drift: float  # dᵀs
    gain: float  # cᵀ(x − x⁰)
    cost_terms: float  # |c|ᵀd
    least_terms: float  # the least scaled cost times the mean scaled d


class StrictErrors(NamedTuple):
    """The strict criterion's further errors, on the scale of tol. A GPU's screen uses it too."""

    worst_row: float
    rows: float
    columns: float
    plateau: float
    gap: float

    @classmethod
    def of(
        cls, objective: float, plain: PlainRows, rows: FreeRows, columns: FreeColumns
    ) -> "StrictErrors":
        """Combine the sums into the errors.

        The drift prices violations at today's multipliers, which on a plateau can be a thousand
        times too small. So it must pass with room to spare, unless the typical row does.
        """
        count, gap = plain.number or 1.0, 0.0
        plateau = min(math.sqrt(plain.share_squares / count), plain.drift / (1 + abs(objective)))
        error = max(abs(rows.gap + columns.gap), plain.drift + columns.drift) - rows.rounding
        if not error <= 0:
            size = abs(columns.gain) + GAP_FLOOR * (columns.cost_terms + columns.least_terms)
            gap = error / size if size and not math.isnan(error + size) else math.inf
            drift = (plain.drift - rows.rounding) / size if size else math.inf
            plateau = max(plateau, min(math.sqrt(rows.share_squares / count), drift))
        return cls(
            plain.worst_share / WORST_ROW_ALLOWANCE,
            rows.worst_share / ELEMENT_ALLOWANCE,
            columns.worst_share / ELEMENT_ALLOWANCE,
            plateau / PLATEAU_ALLOWANCE,
            gap / GAP_ALLOWANCE,
        )


def column_floor(pair: Pair, scales: Scales) -> float:
    return TERMS_FLOOR * sums.dot(pair.column_terms, scales.columns) / max(len(pair.x), 1)


class UnitFree:
    """The sums of those tests, for one pair on one model."""

    def __init__(
        self, model: Model, comm: Communicator, scales: Scales, pair: Pair, rows: float
    ) -> None:
        self._model, self._comm, self._scales, self._count = model, comm, scales, rows
        usual, farthest = self._measure(pair)
        if farthest > FAR_ORIGIN * usual and (nearer := self._with_far_origins(usual, farthest)):
            self._measure(nearer)

    def worst_row_within(self, lower: Vector, upper: Vector) -> float:
        """The error of the test on each row, with these sides in place of the model's."""
        worst = self._judge_rows(lower, upper)[-1:]
        return self._comm.combined(worst, maxima=1)[0] / ELEMENT_ALLOWANCE

    def _measure(self, p: Pair) -> tuple[float, float]:
        """Returns the mean scaled move of the bounded variables, and the largest of a free one."""
        model, comm, scales, self._pair = self._model, self._comm, self._scales, p
        total = comm.total(sums.dot(p.row_terms, scales.rows))
        self._row_floor = TERMS_FLOOR * total / (self._count or 1.0)
        vectors = p.x, p.moves, p.gradient, p.residuals, p.column_terms
        data, floor = (model.c, model.lower, model.upper), column_floor(p, scales)
        rows, columns = comm.team.outcomes(
            model.matrix.nnz,
            partial(self._judge_rows, model.row_lower, model.row_upper),
            partial(sums.judge_columns, *data, *vectors, floor, scales.columns),
        )
        self.rows = FreeRows(*comm.combined(rows, maxima=1))
        self.columns = FreeColumns(*columns[:-2])
        return columns[-2:]

    def _judge_rows(self, lower: Vector, upper: Vector) -> tuple[float, ...]:
        p, floor, scales = self._pair, self._row_floor, self._scales.rows
        return sums.judge_rows(
            lower, upper, p.y, p.activities, p.row_terms, p.row_sizes, floor, scales
        )

    def _with_far_origins(self, usual: float, farthest: float) -> Pair | None:
        """The pair with far free variables counted as typical, or None if there are none.

        No bound marks a free variable's origin, so compare it with distances that need none.
        """
        model, p, (C, R) = self._model, self._pair, self._scales
        slacks = np.minimum(p.activities - model.row_lower, model.row_upper - p.activities)
        typical = max(usual, quantile((slacks * R)[(p.y == 0) & (slacks > 0)], 0.75, self._comm))
        if not farthest > FAR_ORIGIN * typical:
            return None
        scaled, free = abs(p.moves) / C, (model.lower == -np.inf) & (model.upper == np.inf)
        far = free & (scaled > FAR_ORIGIN * typical) & (typical > ROUNDING * scaled)
        if not far.any():
            return None
        moves, A = np.where(far, np.copysign(typical * C, p.moves), p.moves), magnitudes(model.A)
        sizes = p.row_sizes + FAR_ROUNDING / ROUNDING * (A @ abs(p.x * far))
        return p._replace(moves=moves, row_terms=A @ abs(moves), row_sizes=sizes)
