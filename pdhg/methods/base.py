"""What a method is to the driver: a generator of checks."""

import inspect
from collections.abc import Callable, Generator
from typing import ClassVar, Protocol

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.model.matrix import Matrix
from pdhg.model.scales import Typical
from pdhg.options import Options
from pdhg.result import Spread

Note = Callable[[str], None]  # writes a line to the log
Checks = Generator[Check | None, None, None]  # None marks a place to pause within long work


def is_alive(checks: Checks) -> bool:
    """Whether the generator can go on. An exception that passes through one ends it."""
    return inspect.getgeneratorstate(checks) != inspect.GEN_CLOSED


class Method(Protocol):
    FIELDS: ClassVar[int]  # that its engine must have
    SCALING: ClassVar[str]  # its default
    spread: Spread  # of its steps

    def __init__(self, engine: Engine, options: Options, matrix: Matrix) -> None:
        """Set up the steps on an engine that holds this matrix, and is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def checks(self, effort: Effort, typical: Typical, note: Note) -> Checks:
        """Iterate from the engine's POINT, and yield each check of it. Ends only in a breakdown."""
