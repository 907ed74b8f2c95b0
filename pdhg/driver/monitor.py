"""A solve's clock, effort and record, shared by all its phases."""

import time
from typing import Self

from pdhg.driver import interrupts
from pdhg.engines.work import Effort
from pdhg.model.communicator import Communicator
from pdhg.options import Options
from pdhg.policy import Policy
from pdhg.report.history import History
from pdhg.report.log import Log
from pdhg.result import Spread
from pdhg.verify.criterion import Errors
from pdhg.verify.outcomes import Reason
from pdhg.verify.verdict import Entry, progress_of
from pdhg_kernels.jit import compile_seconds


class Stop(Exception):
    """A limit has been reached. Only `Monitor.watch` raises it, and only `Solve` catches it."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Monitor:
    def __init__(self, options: Options, comm: Communicator, log: Log | None = None) -> None:
        self.comm, self.effort, self.policy = comm, Effort(0), Policy.current()
        self.reserve = 0.0  # the seconds of the time limit that are kept for checking the answer
        self.begin(options, log)

    def begin(self, options: Options, log: Log | None) -> Self:
        """Start the clock, limits and record of a call, which may go on with a paused run."""
        self._start = time.perf_counter() - compile_seconds()
        self.options, self.log = options, log
        self.history: History[Entry] = History()
        self._before = self.effort.iterations, self.effort.restarts
        self.effort.most_iterations = self.effort.iterations + options.max_iterations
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

    def watch(self, iterations: bool = False) -> None:
        """Raise Stop at a limit that any process has reached. All processes call this together."""
        seconds, asked = self.options.time_limit, self._asked_to_stop or interrupts.is_pending()
        late = seconds is not None and self.seconds() + self.reserve >= seconds
        if not self.comm.alone:
            asked, late = map(any, zip(*self.comm.gather((asked, late)), strict=True))
        if asked or late:
            raise Stop(Reason.REQUESTED if asked else Reason.TIME_LIMIT)
        if iterations and self.effort.iterations >= self.effort.most_iterations:
            raise Stop(Reason.ITERATION_LIMIT)
