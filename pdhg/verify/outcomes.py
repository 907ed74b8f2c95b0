"""How a phase of a solve ends. These are evidence: `verdict` turns the last one into a status."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from pdhg.model.statuses import Statuses
from pdhg.model.validation import Vector
from pdhg.verify.criterion import Assessment


class Reason(enum.Enum):
    """Why a phase stopped short, as a message says it."""

    TIME_LIMIT = "The time limit was reached"
    ITERATION_LIMIT = "The iteration limit was reached"
    REQUESTED = "The solve was interrupted on request"  # by the callback, or a deferred signal
    INTERRUPTED = "The solve was interrupted"  # by a KeyboardInterrupt
    DIVERGED = "The iterates overflowed or became NaN"
    STALLED = "The iteration stalled"
    BUDGET = "The work allowed for it was spent"
    POSTSOLVE_FAILED = "The reduced problem's answer does not carry over"

    @property
    def is_interrupt(self) -> bool:
        return self in (Reason.REQUESTED, Reason.INTERRUPTED)

    @property
    def is_limit(self) -> bool:
        """Whether the user stopped a run that could have gone on."""
        return self.is_interrupt or self in (Reason.TIME_LIMIT, Reason.ITERATION_LIMIT)


@dataclass(frozen=True)
class Optimal:
    """A point that meets the goal.

    Attributes:
        basis: Of the point, if it is a vertex.
        remark: Who found the vertex, or why there is none.
        stop: What cut a later attempt at a better point short.
    """

    point: Assessment
    basis: Statuses | None = None
    remark: str = ""
    stop: Reason | None = None


@dataclass(frozen=True)
class Infeasible:
    """A proof of infeasibility: the Farkas vector `ray`, or crossed bounds that `remark` names."""

    point: Assessment
    ray: Vector | None
    remark: str = ""


@dataclass(frozen=True)
class Descent:
    """A checked direction of descent. The model is unbounded if `point` is feasible."""

    point: Assessment
    ray: Vector
    stop: Reason | None = None  # what ended the search for such a point


@dataclass(frozen=True)
class Stopped:
    point: Assessment
    stop: Reason


Outcome = Optimal | Infeasible | Descent | Stopped


class NoVertex(NamedTuple):
    """Why HiGHS gave no vertex that passes. It ends an attempt, and never a phase."""

    why: str
    infeasible: bool = False  # HiGHS says so, but has no proof that passes our check
