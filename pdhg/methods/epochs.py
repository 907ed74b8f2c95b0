"""An epoch with its restart rule, and what Halpern's method asks of a kind of steps."""

import abc
import math
from dataclasses import dataclass
from typing import ClassVar

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.model.pausing import Pausable
from pdhg.model.scales import Typical
from pdhg.policy import Policy
from pdhg.result import Spread


@dataclass(slots=True)
class Epoch:
    """The iterations from one anchor. Its errors are fixed-point errors, ‖ẑ − z‖."""

    policy: Policy
    earlier: int  # the iterations of its kind before it
    is_frozen: bool  # the steps will not change any more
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
        is_long = self.length >= self.policy.long_epoch * (self.earlier + self.length)
        self.error, self.is_over = (
            error,
            is_long or error <= self.policy.sufficient * self.first_error,
        )


class Steps(abc.ABC):
    """A kind of steps, with an engine of its own, and the tally of its epochs since it started."""

    FAILURES: ClassVar[tuple[type[Exception], ...]] = ()  # after which another kind can go on
    engine: Engine
    spread: Spread
    policy: Policy

    def begin_tally(self, effort: Effort, typical: Typical) -> None:
        self.effort, self.typical, self.epochs, self.iterations = effort, typical, 0, 0
        self._last: Check | None = None

    def new_epoch(self) -> Epoch:
        return Epoch(self.policy, self.iterations, self.is_frozen)

    def count(self, epoch: Epoch) -> None:
        self.epochs, self.iterations = self.epochs + 1, self.iterations + epoch.length
        self.effort.restarts, self._last = self.effort.restarts + 1, epoch.check

    @property
    def is_frozen(self) -> bool:
        return self.epochs >= self.policy.learning_epochs

    @property
    def error(self) -> float:
        """The typical error at the end of the last epoch."""
        return self._last.typical_error(self.typical) if self._last else math.inf

    @abc.abstractmethod
    def advance(self, epoch: Epoch) -> Pausable[Check]:
        """Iterate to the next check. A new epoch is anchored at the last point that was checked."""

    @abc.abstractmethod
    def learn(self, epoch: Epoch) -> Pausable[None]:
        """Change the steps and the primal weight, from an epoch that is over."""
