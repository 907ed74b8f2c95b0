"""What the driver and a method ask of each other."""

from typing import ClassVar, NoReturn, Protocol

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg.options import Options


class Monitor(Protocol):
    iterations: int
    typical: Typical

    def block(self, wanted: int) -> int:
        """How many iterations to run before the next check."""

    def count(self, iterations: int = 0, restarts: int = 0) -> None: ...

    def wants_check(self, partial: Check, offset: float) -> bool:
        """Whether a check of part of the problem calls for one of the whole."""

    def done(self, engine: Engine, check: Check, spread: tuple[float, float]) -> bool:
        """Judge the check that `engine` has just run. Raises at a limit or an interrupt."""

    def give_up(self) -> NoReturn: ...


class Method(Protocol):
    FIELDS: ClassVar[int]
    SCALING: ClassVar[str]

    def __init__(self, engine: Engine, options: Options) -> None:
        """Set up the steps on an engine that is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def run(self, monitor: Monitor) -> None:
        """Iterate from POINT until the monitor is done."""
