"""What a method is to the driver, a generator of checks, and what the driver is to a method."""

from collections.abc import Generator
from typing import ClassVar, Protocol

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.model.scales import Typical
from pdhg.options import Options
from pdhg.result import Spread
from pdhg_kernels.fields import Fields

Checks = Generator[Check | None, None, None]  # None marks a place to pause within long work


class Driver(Protocol):
    effort: Effort

    def note(self, text: str) -> None:
        """Write a line to the log."""

    def watch(self) -> None:
        """Raise at a limit, which abandons the work in hand."""


class Method(Protocol):
    FIELDS: ClassVar[Fields]  # that its engine must have
    SCALING: ClassVar[str]  # its default
    engine: Engine  # the one whose POINT it has last checked
    spread: Spread  # of its steps

    def __init__(self, engine: Engine, options: Options) -> None:
        """Set up the steps on an engine that is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def checks(self, driver: Driver, typical: Typical) -> Checks:
        """Iterate from the engine's POINT, and yield each check. Ends only in a breakdown."""
