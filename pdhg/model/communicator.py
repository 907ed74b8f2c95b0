"""Who holds the rows: this process alone, or (in `pdhg.mpi`) a group of them."""

from typing import Any

import numpy as np

from pdhg.model.validation import Vector


class Communicator:
    """One process. Every method is collective in a subclass: all ranks call it, in one order."""

    alone = True

    def total(self, value: Any) -> Any:
        """The sum over all processes of a number or an array."""
        return value

    def gather(self, value: Any) -> list[Any]:
        """Every process's value, in order."""
        return [value]

    def largest(self, values: Vector) -> float:
        return float(np.max(self.gather(values.max(initial=0.0))))

    def any(self, flag: Any) -> bool:
        return any(self.gather(bool(flag)))


def dot(a: Vector, b: Vector) -> float:
    """Not BLAS, whose threads change the rounding and then spin on the cores that we need."""
    return float(np.einsum("i,i", a, b))
