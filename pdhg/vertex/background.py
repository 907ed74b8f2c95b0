"""Runs a library's long call on another thread, so that a limit or Ctrl-C is heard."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

_LOOK_EVERY = 0.01
_LINGER = 0.05  # seconds that a thread waits for another call; starting one costs a tiny solve
_current_core = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None

Action = Callable[[Callable[[], bool]], Any]


class NoThread(Exception):
    """No thread could be started, as happens in a container that allows no more."""


class _Worker:
    """The thread that runs the calls. Each lock is a signal, given by releasing it."""

    def __init__(self) -> None:
        self.posted, self.finished = threading.Lock(), threading.Lock()
        self.posted.acquire()
        self.finished.acquire()
        self.is_abandoned = False
        self.action: Action | None = None
        self.outcome: Any = None
        self.thread = threading.Thread(target=self.serve, name="pdhg-background", daemon=True)
        self._cores: set[int] | None = None

    def keep_to(self, cores: set[int]) -> None:
        if cores != self._cores and self.thread.native_id is not None:
            os.sched_setaffinity(self.thread.native_id, cores)
            self._cores = cores

    def serve(self) -> None:
        while not self.is_abandoned:
            if not self.posted.acquire(timeout=_LINGER):
                with contextlib.suppress(ValueError):  # a caller has just taken it
                    return _idle.remove(self)
                continue
            try:
                self.outcome = self.action and self.action(lambda: self.is_abandoned)
            except Exception as error:
                self.outcome = error
            finally:
                self.action = None
                self.finished.release()


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _hired() -> _Worker:
    with contextlib.suppress(IndexError):
        return _idle.pop()
    worker = _Worker()
    try:
        worker.thread.start()
    except RuntimeError:
        raise NoThread from None
    return worker


def in_background(
    action: Action, watch: Callable[[], None], grace: float = 0.0, is_brief: bool = False
) -> Any:
    """The action's outcome. It is given a function that says whether it has been abandoned.

    If `watch` or Ctrl-C raises, the action gets `grace` seconds to end. A factorisation cannot be
    stopped, so after that nobody waits for it, not even the interpreter at its exit.

    For a brief action both threads keep to the caller's present core. They only take turns, and
    waking another core would cost as much as the action itself.
    """
    watch()
    worker, allowed = _hired(), None
    try:
        if _current_core is not None:
            with contextlib.suppress(OSError, ValueError):  # a sandbox may refuse
                cores = os.sched_getaffinity(0)
                worker.keep_to(shared := {_current_core()} if is_brief else cores)
                if shared != cores:
                    allowed = cores
                    os.sched_setaffinity(0, shared)
        worker.action = action
        worker.posted.release()
        while not worker.finished.acquire(timeout=_LOOK_EVERY):
            watch()
    except BaseException:
        worker.is_abandoned = True
        worker.finished.acquire(timeout=grace)
        raise
    finally:
        if allowed is not None:
            try:  # with no Python call before it, in which Ctrl-C could strike
                os.sched_setaffinity(0, allowed)
            except OSError:
                pass
    outcome, worker.outcome = worker.outcome, None
    _idle.append(worker)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
