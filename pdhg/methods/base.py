"""What the driver and a method ask of each other."""

from typing import ClassVar, NoReturn, Protocol

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg.options import Options


class Monitor(Protocol):
    iterations: int
    work: float  # in matrix entries
    typical: Typical
    error: float  # at the last check
    target: float  # the error that is sought
    has_passed: bool  # and goes on only for a moment more

    def block(self, wanted: int) -> int:
        """How many iterations to run before the next check."""

    def count(self, iterations: int = 0, restarts: int = 0, work: float = 0.0) -> None: ...

    def note(self, text: str) -> None: ...

    def wants_check(self, partial: Check, offset: float) -> bool:
        """Whether a check of part of the problem calls for one of the whole."""

    def done(self, engine: Engine, check: Check, spread: tuple[float, float]) -> bool:
        """Verifier the check that `engine` has just run. Raises at a limit or an interrupt."""

    def give_up(self) -> NoReturn: ...


class Method(Protocol):
    FIELDS: ClassVar[int]
    SCALING: ClassVar[str]

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        """Set up the steps on an engine that holds this matrix, and is loaded and scaled."""

    def reset(self) -> None:
        """Forget what has been learned, for data unlike the last."""

    def run(self, monitor: Monitor) -> None:
        """Iterate from POINT until the monitor is done."""
