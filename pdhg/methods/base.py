"""What the solver asks of a method."""

from typing import ClassVar, Protocol

from pdhg.engines.base import Engine
from pdhg.monitor import Monitor
from pdhg.options import Options


class Method(Protocol):
    FIELDS: ClassVar[int]
    SCALING: ClassVar[str]

    def __init__(self, engine: Engine, options: Options) -> None:
        """Set up the steps on an engine that is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def run(self, monitor: Monitor) -> None:
        """Iterate from POINT until the monitor is done."""
