"""What a run of the method is after, judged on the user's problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from pdhg.engines.screen import Screen
from pdhg.verify.criterion import Assessment, Errors


class Goal(Protocol):
    @property
    def phase(self) -> str: ...

    @property
    def tol(self) -> float: ...

    @property
    def strict(self) -> bool: ...

    def distance(self, errors: Errors) -> float:
        """At most 1 when the goal looks met."""

    def screened(self, screen: Callable[[float], Screen]) -> float:
        """Likewise, by the further tests that an engine runs on request, given the tolerance."""

    def verified(self, point: Assessment) -> float:
        """At most 1 when the goal is met."""


@dataclass(frozen=True)
class Optimum:
    tol: float
    strict: bool
    phase: str = "main"

    def distance(self, errors: Errors) -> float:
        return errors.worst(self.strict) / self.tol

    def screened(self, screen: Callable[[float], Screen]) -> float:
        return max(screen(self.tol)) if self.strict else 0.0

    def verified(self, point: Assessment) -> float:
        return point.error(self.strict, self.tol) / self.tol


class NearVertex(Optimum):
    """An optimum for crossover to start from, which a rougher point can stand in for."""


@dataclass(frozen=True)
class FeasiblePoint:
    tol: float
    strict: bool
    phase: str

    def distance(self, errors: Errors) -> float:
        return errors.primal / self.tol

    def screened(self, screen: Callable[[float], Screen]) -> float:
        return screen(self.tol).rows if self.strict else 0.0

    def verified(self, point: Assessment) -> float:
        return point.infeasibility(self.strict) / self.tol


@dataclass(frozen=True)
class FeasibleDuals:
    tol: float
    strict: ClassVar[bool] = False
    phase: ClassVar[str] = "polish"

    def distance(self, errors: Errors) -> float:
        return errors.dual / self.tol

    def screened(self, screen: Callable[[float], Screen]) -> float:
        return 0.0

    def verified(self, point: Assessment) -> float:
        return point.errors.dual / self.tol
