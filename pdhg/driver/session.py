"""One call's clock, iteration count and record, shared by all its phases."""

import time
from typing import Protocol

from pdhg.model.communicator import Communicator
from pdhg.options import Options
from pdhg.result import Progress, Status
from pdhg_kernels.jit import compile_seconds

HISTORY_SIZE = 1000


class Stop(Exception):
    """Ends the solve without an answer."""

    def __init__(self, status: Status, stalled: bool = False) -> None:
        self.status, self.stalled = status, stalled


class Log(Protocol):
    def note(self, text: str) -> None: ...
    def show(self, progress: Progress) -> None: ...
    def close(self) -> None: ...


class Session:
    def __init__(self, options: Options, comm: Communicator, log: Log | None = None) -> None:
        self._start = time.perf_counter() - compile_seconds()
        self.options, self.comm, self.log = options, comm, log
        self.iterations = self.restarts = 0
        self.interrupted = False
        self.reserve = 0.0  # the seconds of the time limit that are kept for checking the answer
        self._history: list[Progress] = []
        self._latest: Progress | None = None
        self._checks, self._keep_every = 0, 1

    def seconds(self) -> float:
        return time.perf_counter() - compile_seconds() - self._start

    def note(self, text: str) -> None:
        if self.log:
            self.log.note(text)

    def watch(self) -> None:
        """Stop if the time is up or any process was interrupted. Collective."""
        limit = self.options.time_limit
        late = limit is not None and self.seconds() + self.reserve >= limit
        reasons = self.comm.gather((self.interrupted, late))
        if any(interrupted for interrupted, _ in reasons):
            raise Stop(Status.INTERRUPTED)
        if any(late for _, late in reasons):
            raise Stop(Status.TIME_LIMIT)

    def report(self, progress: Progress) -> None:
        self._latest = progress
        if self._checks % self._keep_every == 0:
            self._history.append(progress)
            if len(self._history) == HISTORY_SIZE:
                del self._history[1::2]
                self._keep_every *= 2
        self._checks += 1
        if self.log:
            self.log.show(progress)
        if self.options.callback is not None and self.options.callback(progress):
            self.interrupted = True

    def enforce_limits(self) -> None:
        self.watch()
        if self.iterations >= self.options.max_iterations:
            raise Stop(Status.ITERATION_LIMIT)

    def history(self) -> tuple[Progress, ...]:
        if self._latest is None or self._history[-1] is self._latest:
            return tuple(self._history)
        return (*self._history, self._latest)
