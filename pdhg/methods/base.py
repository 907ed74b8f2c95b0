"""What a method is to the driver: a generator of checks."""

import inspect
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg.options import Options

Note = Callable[[str], None]  # writes a line to the log
Checks = Generator[Check | None, None, None]  # None marks a place to pause within long work


def is_alive(checks: Checks) -> bool:
    """Whether they can go on. An exception that passes through a generator ends it."""
    return inspect.getgeneratorstate(checks) != inspect.GEN_CLOSED


@dataclass
class Effort:
    """What a solve has spent. Work counts matrix entries, so that no bit depends on a clock."""

    most_iterations: int
    iterations: int = 0
    restarts: int = 0
    work: float = 0.0

    def allowed(self, iterations: int) -> int:
        return max(min(iterations, self.most_iterations - self.iterations), 0)

    def add(self, iterations: int, work_of_each: float) -> None:
        self.iterations += iterations
        self.work += iterations * work_of_each


class Method(Protocol):
    FIELDS: ClassVar[int]  # that its engine must have
    SCALING: ClassVar[str]  # its default
    spread: tuple[float, float]  # of its steps, as in `Progress`

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        """Set up the steps on an engine that holds this matrix, and is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def checks(self, effort: Effort, typical: Typical, tol: float, note: Note) -> Checks:
        """Iterate from the engine's POINT, and yield each check of it. Ends only in a breakdown."""
