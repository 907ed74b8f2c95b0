"""Where a solve is. It is in one of these states at a time, which says what a stop comes to."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pdhg.driver.goal import Goal
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome, Reason, Stopped


class State:
    PHASE: ClassVar[str] = "main"  # as `Progress` names it

    def ends_at(self, stopped: Stopped) -> bool:
        """Whether a limit ends the run and the solve goes on. Otherwise the solve pauses."""
        return False

    def answer_at(self, stopped: Stopped) -> Outcome:
        """What the caller gets at a pause."""
        return stopped


class Optimising(State):
    """Iterating towards the tolerance."""


@dataclass
class Refining(State):
    """Going past the tolerance, which nobody has asked for, and so is not worth a pause."""

    answer: Optimal
    goal: Goal

    def ends_at(self, stopped: Stopped) -> bool:
        return True

    def answer_at(self, stopped: Stopped) -> Outcome:
        return refined(self.answer, stopped, self.goal)


@dataclass
class Approaching(State):
    """Iterating towards a point to cross over from. Crossover itself takes no iterations."""

    goal: Goal

    def ends_at(self, stopped: Stopped) -> bool:
        is_close = self.goal.error(stopped.point) <= self.goal.tol
        return stopped.stop is Reason.ITERATION_LIMIT and is_close


class Pivoting(State):
    """Waiting for HiGHS, or for the point of a basis."""


@dataclass
class Polishing(State):
    PHASE = "polish"
    answer: Optimal

    def answer_at(self, stopped: Stopped) -> Outcome:
        return replace(self.answer, stop=stopped.stop)


@dataclass
class SeekingFeasibility(State):
    """A ray has been found, which proves the model unbounded if any point is feasible."""

    PHASE = "feasibility"
    descent: Descent

    def answer_at(self, stopped: Optimal | Descent | Stopped) -> Outcome:
        return Descent(stopped.point, self.descent.ray, stopped.stop)


class Finished(State):
    pass


def refined(answer: Optimal, attempt: Outcome, goal: Goal) -> Outcome:
    """The better of an answer that meets the goal and a later attempt to improve on it.

    A proof outranks it, as it passed only within a tolerance. Another point replaces it if that
    is better. Nothing else takes it away.
    """
    if isinstance(attempt, Infeasible | Descent):
        return replace(attempt, point=answer.point)
    if answer.basis is None and goal.error(attempt.point) <= goal.error(answer.point):
        return Optimal(attempt.point, None, answer.remark, attempt.stop)
    return replace(answer, stop=attempt.stop)
