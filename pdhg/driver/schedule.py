"""When to try again, and when a run has stalled. Both count a run's age, in iterations."""

import math
from dataclasses import dataclass

GAIN = 0.9  # an error has gained when it falls to this share


@dataclass
class Backoff:
    """Waits for a share of the run so far, and some iterations more."""

    share: float
    least: int
    due: float = 0.0

    def postpone(self, now: int) -> None:
        self.due = now + self.share * now + self.least

    def take(self, now: int) -> bool:
        """Whether it is time; if so, the next time is set."""
        if is_due := now >= self.due:
            self.postpone(now)
        return is_due


@dataclass
class Gains:
    """When an error last gained on all its earlier values. A run has stalled while none does."""

    least: float = math.inf
    last: int = 0

    def record(self, now: int, error: float) -> None:
        if error < GAIN * self.least:
            self.least, self.last = error, now
