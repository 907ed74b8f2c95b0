"""What a run of the method is after, judged on the user's problem."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from pdhg.termination import Assessment, Errors


class Goal(Protocol):
    @property
    def phase(self) -> str: ...

    @property
    def tol(self) -> float: ...

    def distance(self, errors: Errors) -> float:
        """At most 1 when the goal looks met."""

    def met_by(self, point: Assessment) -> bool: ...


@dataclass(frozen=True)
class Optimum:
    tol: float
    strict: bool
    phase: str = "main"

    def distance(self, errors: Errors) -> float:
        return errors.worst(self.strict) / self.tol

    def met_by(self, point: Assessment) -> bool:
        return point.is_optimal(self.tol, self.strict)


@dataclass(frozen=True)
class FeasiblePoint:
    tol: float
    phase: str

    def distance(self, errors: Errors) -> float:
        return errors.primal / self.tol

    def met_by(self, point: Assessment) -> bool:
        return point.is_feasible(self.tol)


@dataclass(frozen=True)
class FeasibleDuals:
    tol: float
    phase: ClassVar[str] = "polish"

    def distance(self, errors: Errors) -> float:
        return errors.dual / self.tol

    def met_by(self, point: Assessment) -> bool:
        return point.errors.dual <= self.tol
