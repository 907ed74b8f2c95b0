"""What a method is to the driver: a generator of checks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg.options import Options

Note = Callable[[str], None]  # writes a line to the log


@dataclass
class Effort:
    """What a solve has spent. Work counts matrix entries, so that no bit depends on a clock."""

    most_iterations: int
    iterations: int = 0
    restarts: int = 0
    work: float = 0.0

    def allowed(self, iterations: int) -> int:
        return min(iterations, self.most_iterations - self.iterations)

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

    def checks(self, effort: Effort, typical: Typical, tol: float, note: Note) -> Iterator[Check]:
        """Iterate from the engine's POINT, and yield each check of it. Ends only in a breakdown."""
