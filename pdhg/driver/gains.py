"""Whether a run is still gaining. Its age is its work, in iterations of the whole problem."""

import math
from dataclasses import dataclass

from pdhg.policy import Policy
from pdhg.verify.criterion import Errors


@dataclass
class Gains:
    """The ages at which the error, or an objective, last gained on all its earlier values."""

    policy: Policy
    least_error: float = math.inf
    most_growth: float = 0.0
    of_error: float = 0.0
    of_either: float = 0.0

    def record(self, age: float, error: float, errors: Errors) -> None:
        """Note a check. An objective that outgrows its residual, as along a ray, also gains."""
        objective, dual_objective, primal, dual, _ = errors
        if error < self.policy.gain * self.least_error:
            self.least_error, self.of_error, self.of_either = error, age, age
        growth = max(abs(objective) / (1 + primal), abs(dual_objective) / (1 + dual))
        if self.policy.gain * growth > self.most_growth:
            self.most_growth, self.of_either = growth, age

    def is_stuck(self, age: float, since: float) -> bool:
        """Whether the error has not gained for long, counting from `since` at the earliest."""
        return age - max(self.of_error, since) >= self.policy.stuck * age

    def has_stalled(self, age: float, iterations: int) -> bool:
        is_long = iterations >= self.policy.least_stall
        return is_long and self.of_either <= self.policy.stuck * age
