"""Restarted, reflected Halpern PDHG: its epochs and its restart rule, for any preconditioner."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pdhg.engines.base import InParts
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.methods.base import Checks
from pdhg.model.scales import Typical
from pdhg.result import Spread

# An epoch ends at this share of its first error, or at the second once the error rises.
SUFFICIENT, NECESSARY = 0.23, 0.6
LONG_EPOCH = 0.1  # as a share of the run; it also ends an epoch, so that the steps keep learning
LEARNING_EPOCHS = 500  # the convergence proof needs a last change of the steps


@dataclass(slots=True)
class Epoch:
    """The iterations from one anchor. Its errors are fixed-point errors, ‖ẑ − z‖."""

    earlier: int  # the run's iterations before it
    frozen: bool  # the steps will not change any more
    length: int = 0
    first_error: float = math.inf
    error: float = math.inf
    is_over: bool = False
    check: Check | None = None  # its last

    def record(self, iterations: int, error: float) -> None:
        """Count a block of iterations, and apply the restart rule."""
        self.length += iterations
        if self.length == 1:  # a limit has cut the first block short
            self.first_error = error
        self.is_over = (
            error <= SUFFICIENT * self.first_error
            or self.error < error <= NECESSARY * self.first_error
            or self.length >= LONG_EPOCH * (self.earlier + self.length)
        )
        self.error = error


class Preconditioner(Protocol):
    spread: Spread

    def advance(self, epoch: Epoch, effort: Effort) -> InParts[Check]:
        """Iterate to the next check. A new epoch is anchored at the last point that was checked."""

    def learn(self, epoch: Epoch, effort: Effort) -> InParts[None]:
        """Change the steps and the primal weight, from an epoch that is over."""


class Epochs:
    """One preconditioner's sequence of epochs, which may be left and taken up again."""

    def __init__(self, steps: Preconditioner, effort: Effort, typical: Typical) -> None:
        self.steps, self.effort, self.typical = steps, effort, typical
        self.epochs, self.iterations, self.work = 0, 0, 0.0
        self._last: Check | None = None

    @property
    def error(self) -> float:
        """The typical error at the end of the last epoch."""
        return self._last.typical_error(self.typical) if self._last else math.inf

    @property
    def is_frozen(self) -> bool:
        return self.epochs >= LEARNING_EPOCHS

    def until(self, is_over: Callable[[], bool]) -> Checks:
        """Run epochs from the point just checked, until `is_over` says so after one."""
        effort, origin, first = self.effort, self.effort.work - self.work, self.epochs
        while self.epochs == first or not is_over():
            epoch = Epoch(self.iterations, self.is_frozen)
            while not epoch.is_over:
                epoch.check = check = yield from self.steps.advance(epoch, effort)
                yield check
            effort.restarts, self.epochs = effort.restarts + 1, self.epochs + 1
            self.iterations += epoch.length
            self.work, self._last = effort.work - origin, check
            if not epoch.frozen:
                yield from self.steps.learn(epoch, effort)
