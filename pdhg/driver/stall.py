"""Tells a run that has stalled for good from one that is slow."""

import math

GAIN = 1.1
# A stall is at least this many iterations without a gain, and this share of the whole run.
LEAST_ITERATIONS, LEAST_SHARE = 500_000, 0.9


class StallWatch:
    def __init__(self) -> None:
        self._error, self._reach, self._since = math.inf, 0.0, 0

    def has_stalled(self, iterations: int, error: float, objective: float) -> bool:
        """A new least error is a gain. So is a new largest objective, as along a ray."""
        if error * GAIN < self._error:
            self._error, self._since = error, iterations
        if objective > GAIN * self._reach:
            self._reach, self._since = objective, iterations
        return iterations - self._since >= max(LEAST_ITERATIONS, LEAST_SHARE * iterations)
