"""A solve's clock, effort and record, shared by all its phases."""

import time
from typing import Protocol, Self

from pdhg.driver import interrupts
from pdhg.engines.work import Effort
from pdhg.model.communicator import Communicator
from pdhg.model.validation import Point
from pdhg.options import Options
from pdhg.report.history import History
from pdhg.result import Progress, Spread
from pdhg.verify.criterion import Errors
from pdhg.verify.outcomes import Reason
from pdhg.verify.verdict import Entry, progress_of
from pdhg_kernels.jit import compile_seconds


class Stop(Exception):
    """Abandons a long piece of work, such as presolve, from within."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


def reason_of(stop: BaseException) -> Reason:
    """Why work was stopped. Any other exception is raised again."""
    if not isinstance(stop, Stop | KeyboardInterrupt):
        raise stop
    return stop.reason if isinstance(stop, Stop) else Reason.INTERRUPTED


class Log(Protocol):
    def note(self, text: str) -> None: ...
    def show(self, progress: Progress) -> None: ...
    def close(self) -> None: ...


class Monitor:
    def __init__(self, options: Options, comm: Communicator, log: Log | None = None) -> None:
        self.comm, self.effort = comm, Effort(0)
        self.reserve = 0.0  # the seconds of the time limit that are kept for checking the answer
        self.begin(options, log)

    def begin(self, options: Options, log: Log | None) -> Self:
        """Start the clock, limits and record of a call, which may go on with a paused run."""
        self._start = time.perf_counter() - compile_seconds()
        self.options, self.log = options, log
        self.history: History[Entry] = History()
        self._before = self.effort.iterations, self.effort.restarts
        self.effort.most_iterations = self.effort.iterations + options.max_iterations
        self.saved: Point | None = None  # where to go on from if the device fails
        self._asked_to_stop = False
        return self

    @property
    def iterations(self) -> int:
        return self.effort.iterations - self._before[0]

    def seconds(self) -> float:
        return time.perf_counter() - compile_seconds() - self._start

    def note(self, text: str) -> None:
        if self.log:
            self.log.note(text)

    def report(self, phase: str, sign: float, errors: Errors, spread: Spread) -> None:
        """Record a check. It becomes a `Progress` only for whoever reads it."""
        effort, (iterations, restarts) = self.effort, self._before
        counts = effort.iterations - iterations, effort.restarts - restarts
        self.history.add(entry := (counts, self.seconds(), phase, sign, errors, spread))
        if self.log:
            self.log.show(progress_of(entry))
        if self.options.callback is not None and self.options.callback(progress_of(entry)):
            self._asked_to_stop = True

    def limit(self, iterations: bool = True) -> Reason | None:
        """The limit that any process has reached, or None. All processes call this together."""
        seconds, asked = self.options.time_limit, self._asked_to_stop or interrupts.is_pending()
        late = seconds is not None and self.seconds() + self.reserve >= seconds
        if not self.comm.alone:
            asked, late = map(any, zip(*self.comm.gather((asked, late)), strict=True))
        if asked or late:
            return Reason.REQUESTED if asked else Reason.TIME_LIMIT
        is_spent = iterations and self.effort.iterations >= self.effort.most_iterations
        return Reason.ITERATION_LIMIT if is_spent else None

    def watch(self) -> None:
        if reason := self.limit(iterations=False):
            raise Stop(reason)
