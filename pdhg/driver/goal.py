"""The goal that ends a run of the method."""

import math
from typing import Literal, NamedTuple

from pdhg.verify.criterion import Assessment, Errors


class Goal(NamedTuple):
    """An optimum, a point that meets the constraints, or duals that meet theirs.

    Attributes:
        budget: The work after which the run gives up.
    """

    tol: float
    strict: bool
    seeks: Literal["optimum", "primal", "dual"] = "optimum"
    budget: float = math.inf

    def estimate(self, errors: Errors) -> float:
        """The error by an engine's check. At most `tol` when the goal looks met."""
        return errors.worst() if self.seeks == "optimum" else getattr(errors, self.seeks)

    def error(self, point: Assessment) -> float:
        """The error on the user's problem. At most `tol` when the goal is met."""
        if self.seeks == "optimum":
            return point.error(self.strict)
        return point.infeasibility() if self.seeks == "primal" else point.errors.dual
