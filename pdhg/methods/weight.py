"""The primal weight ω, which makes the primal steps shorter and the dual ones longer."""

import math

from pdhg.engines.check import Check
from pdhg.engines.measures import Distance
from pdhg.model.scales import Typical
from pdhg_kernels.layout import ROUNDING

GAIN = 0.8  # of the proportional controller on log ω
# While x or y rests, ω runs off. So it takes at most this factor from an epoch, or from a run.
LARGEST_IMBALANCE = 10.0
RUNAWAY = 10.0  # one residual over both the data and the other
WIDE_GAP = 0.1  # of ‖b‖‖c‖
PATIENCE = 10  # epochs: a gap that stays negative comes from broken rows, for which y has to grow
RANGE = 1e18  # either way from the first weight; along a ray ω would overflow


def carried(factor: float) -> float:
    return min(max(factor, 1 / LARGEST_IMBALANCE), LARGEST_IMBALANCE)


class PrimalWeight:
    def __init__(self, factor: float = 1.0) -> None:
        self.value, self._first = factor, 1.0
        self._typical: Typical | None = None
        self._negative_gaps = 0  # in a row

    def resume(self, typical: Typical) -> None:
        """Begin a run on data of these sizes, with some of the factor that was learned."""
        self.value, self._first = carried(self.factor) * typical.weight, typical.weight
        self._typical, self._negative_gaps = typical, 0

    @property
    def factor(self) -> float:
        return self.value / self._first

    def balance(self, x: Distance, y: Distance, check: Check | None = None) -> None:
        """Move ω towards equal movement of x and y over the last epoch.

        Each counts as having moved by its own rounding at least. So if rounding swallows the steps
        of one, or the other's long steps magnify just that noise, ω turns until it does not.
        """
        primal = max(x.metric_squares, ROUNDING**2 * x.size_squares)
        dual = max(y.metric_squares, ROUNDING**2 * y.size_squares)
        if 0 < primal + dual < math.inf:
            imbalance = math.sqrt(dual / primal) / self.value if primal else math.inf
            least, most = self._limits(check)
            value = self.value * min(max(imbalance, least), most) ** GAIN
            self.value = min(max(value, self._first / RANGE), self._first * RANGE)

    def _limits(self, check: Check | None) -> tuple[float, float]:
        """Movement feeds on itself: long dual steps make y move, which asks for longer ones, until
        y is too large for any accuracy. The dual residual gives that away; or the gap does, where
        bounds absorb every reduced cost. Likewise the primal residual for x.
        """
        if check is None or self._typical is None:
            return 1 / LARGEST_IMBALANCE, LARGEST_IMBALANCE
        primal, dual = check.typical_residuals(self._typical)
        gap = check.typical_gap(self._typical)
        self._negative_gaps = self._negative_gaps + 1 if gap < 0 else 0
        is_wide = abs(gap) > max(primal, WIDE_GAP) and self._negative_gaps <= PATIENCE
        x_runs_off = primal > RUNAWAY * max(dual, 1)
        y_runs_off = dual > RUNAWAY * max(primal, 1) or is_wide
        least = 1.0 if x_runs_off else 1 / LARGEST_IMBALANCE
        return least, 1.0 if y_runs_off else LARGEST_IMBALANCE
