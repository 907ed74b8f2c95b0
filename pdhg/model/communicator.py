"""Who holds the rows: this process alone, or (in `pdhg.mpi`) a group of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import Team


class Communicator:
    """One process. Every method is collective in a subclass: all ranks call it, in one order."""

    alone = True
    team = Team(1)  # the threads of this process

    def __init__(self, team: Team | None = None) -> None:
        self.team = team or self.team

    def total(self, value: Any) -> Any:
        """The sum over all processes of a number or an array."""
        return value

    def gather(self, value: Any) -> list[Any]:
        """Every process's value, in order."""
        return [value]

    def combined(self, values: tuple[float, ...], maxima: int = 0) -> Sequence[float]:
        """The totals of those numbers over all processes; but of the last few, the largest."""
        if self.alone:
            return values
        table, sums = np.array(self.gather(values)), len(values) - maxima
        return [*table[:, :sums].sum(axis=0).tolist(), *table[:, sums:].max(axis=0).tolist()]

    def largest(self, values: Vector) -> float:
        return float(np.max(self.gather(values.max(initial=0.0))))

    def any(self, flag: Any) -> bool:
        return bool(flag) if self.alone else any(self.gather(bool(flag)))


ALONE = Communicator()


def dot(a: Vector, b: Vector) -> float:
    """The dot product, without BLAS, whose threads change the rounding and spin on our cores."""
    return float(np.einsum("i,i", a, b))
