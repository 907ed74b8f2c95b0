"""Takes a point that looks good through the engine's screen and the host's verification."""

import math
from collections.abc import Callable

from pdhg.driver.goals import Goal, Optimum
from pdhg.engines.base import Engine
from pdhg.engines.screen import Screen
from pdhg.presolve.reduction import Reduction
from pdhg.report.tracing import traced
from pdhg.verify.criterion import Assessment
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import BEST, POINT

# A reduced problem solved this far past the goal will not get the user's problem there.
HOPELESS = 1e-5
NEAR_MISS = 3.0
CLOSE = 1e-10  # an error that leaves little to gain


class Acceptance:
    """`misled` says that the reduced problem's answer does not carry over to the user's."""

    def __init__(self, verifier: Verifier, reduction: Reduction, goal: Goal) -> None:
        self._verifier, self._reduction, self._goal = verifier, reduction, goal
        self.point: Assessment | None = None
        self.misled = False
        # After a failed test: the error, or the iteration, worth another.
        self._retry = math.inf, 0.0
        self._overrule = math.inf  # the iteration from which a failed screen is verified anyway
        self._patience = math.inf  # the iteration from which far bounds may be ignored

    def is_due(self, now: int, distance: float, error: float) -> bool:
        due = error < self._retry[0] or now >= self._retry[1]
        return due and self.point is None and distance <= 1

    def test(
        self,
        engine: Engine,
        screen: Callable[[float], Screen],
        now: int,
        distance: float,
        error: float,
    ) -> None:
        goal = self._goal
        excess = goal.screened(screen)
        if excess > 1 and now < self._overrule:
            # The screen sees the reduced problem, and so may be stricter than the criterion.
            self._overrule = min(self._overrule, (1.1 if excess <= NEAR_MISS else 1.5) * now + 200)
            self._retry = error / min(excess, 3.0), 1.03 * now
            return
        point = self._assess(engine, POINT)
        if (verified := goal.verified(point)) <= 1:
            # A few such bounds soon get reduced costs of the right sign. Many never do at once.
            self._patience = min(self._patience, 1.5 * now + 400)
            if now >= self._patience or not point.ignores_far_bounds(goal.tol):
                self.point = point
            return
        self._overrule = math.inf
        self._retry = error / min(max(verified, 1.2), 1e3), 1.15 * now + 40
        solved = distance <= HOPELESS and (excess <= HOPELESS or error <= CLOSE)
        self.misled = bool(self._reduction.stages) and solved

    def take_best(self, engine: Engine) -> None:
        """Let the engine's best point replace the accepted one, if it passes too."""
        assert self.point is not None
        point, tol = self._assess(engine, BEST), self._goal.tol
        as_literal = point.ignores_far_bounds(tol) <= self.point.ignores_far_bounds(tol)
        if as_literal and self._goal.verified(point) <= 1:
            self.point = point

    def _assess(self, engine: Engine, field: int) -> Assessment:
        goal = self._goal
        with traced("verify"):
            point = self._verifier.assess(*self._reduction.restore(*engine.pair(field)))
            if isinstance(goal, Optimum) and goal.strict and goal.verified(point) > 1:
                point = self._verifier.at_its_limit(point, goal.tol)
        return point
