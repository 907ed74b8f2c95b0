"""Tells a run that has stalled for good from one that is slow."""

import math

GAIN = 1.1
# A stall is at least this many iterations without a gain, and this share of the whole run.
LEAST_ITERATIONS, LEAST_SHARE = 500_000, 0.9


# Crossover takes over from this error on, once a tenfold gain has cost more than this many times
# all the work before.
ROUGH, PATIENCE = 1e-4, 2.0


class StallWatch:
    def __init__(self) -> None:
        self._error, self._reach, self._since = math.inf, 0.0, 0

    def has_stalled(self, iterations: int, work: float, error: float, objective: float) -> bool:
        """A new least error is a gain. So is a new largest objective, as along a ray."""
        if error * GAIN < self._error:
            self._error, self._since = error, iterations
        if objective > GAIN * self._reach:
            self._reach, self._since = objective, iterations
        return iterations - self._since >= max(LEAST_ITERATIONS, LEAST_SHARE * iterations)


class HandoverWatch(StallWatch):
    """For a run that crossover can finish, slow progress is reason enough."""

    def __init__(self) -> None:
        super().__init__()
        self._decade, self._work = math.inf, 0.0

    def has_stalled(self, iterations: int, work: float, error: float, objective: float) -> bool:
        if 10 * error <= self._decade or error <= ROUGH < self._decade:
            self._decade, self._work = error, work
        slow = self._decade <= ROUGH and work > (1 + PATIENCE) * self._work
        return slow or super().has_stalled(iterations, work, error, objective)
