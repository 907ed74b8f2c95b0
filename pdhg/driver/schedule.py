"""When to try again, and when a run has stalled. A run's age counts iterations."""

import math
from dataclasses import dataclass

from pdhg.verify.criterion import Errors

GAIN = 0.9  # an error has gained when it falls to this share
LEAST_STALL, STALL_SHARE = 500_000, 0.9  # without a gain: in iterations, and as a share of the run
STUCK = 0.15  # the share of the run without a gain after which a ray, or rounding, is suspected


@dataclass
class Backoff:
    """A timer that waits for a share of the run so far, and so much more."""

    share: float
    least: float
    due: float = 0.0

    def postpone(self, now: float) -> None:
        self.due = now + self.share * now + self.least

    def take(self, now: int) -> bool:
        """Whether it is time; if so, the next time is set."""
        if is_due := now >= self.due:
            self.postpone(now)
        return is_due


@dataclass
class Gains:
    """When the error, or an objective, last gained on all its earlier values."""

    least_error: float = math.inf
    most_growth: float = 0.0
    of_error: int = 0
    of_either: int = 0

    def record(self, now: int, error: float, errors: Errors) -> None:
        """Note a check. An objective that outgrows its residual, as along a ray, also gains."""
        objective, dual_objective, primal, dual, _ = errors
        if error < GAIN * self.least_error:
            self.least_error, self.of_error, self.of_either = error, now, now
        growth = max(abs(objective) / (1 + primal), abs(dual_objective) / (1 + dual))
        if GAIN * growth > self.most_growth:
            self.most_growth, self.of_either = growth, now

    def is_stuck(self, now: int) -> bool:
        return now - self.of_error >= STUCK * now

    def has_stalled(self, now: int) -> bool:
        return (idle := now - self.of_either) >= LEAST_STALL and idle >= STALL_SHARE * now
