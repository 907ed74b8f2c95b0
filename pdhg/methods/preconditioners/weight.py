"""The primal weight ω, which makes the primal steps shorter and the dual ones longer."""

import math

from pdhg.engines.measures import Distance

GAIN = 0.8  # of the proportional controller on log ω
LARGEST_IMBALANCE = 10.0  # a brief rest of x or y would otherwise throw ω far off
ROUNDING = 1e-14  # of the point: movement this small is noise
RANGE = 1e18  # either way from the first weight; along a ray ω would overflow


class PrimalWeight:
    def __init__(self, factor: float = 1.0) -> None:
        self.value, self._first = factor, 1.0

    def resume(self, first: float) -> None:
        """Keep the factor that was learned, on data that suggest this weight."""
        self.value, self._first = self.factor * first, first

    @property
    def factor(self) -> float:
        return self.value / self._first

    def balance(self, x: Distance, y: Distance) -> None:
        """Move ω towards equal movement of x and y over the last epoch.

        Each counts as having moved by its own rounding at least. So if rounding swallows the steps
        of one, or the other's long steps magnify just that noise, ω turns until it does not.
        """
        primal, dual = (max(d.metric_squares, ROUNDING**2 * d.size_squares) for d in (x, y))
        if 0 < primal + dual < math.inf:
            imbalance = math.sqrt(dual / primal) / self.value if primal else math.inf
            self.value *= min(max(imbalance, 1 / LARGEST_IMBALANCE), LARGEST_IMBALANCE) ** GAIN
            self.value = min(max(self.value, self._first / RANGE), self._first * RANGE)
