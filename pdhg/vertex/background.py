"""Runs a library's long call on another thread, so that a limit or Ctrl-C is heard."""

import atexit
import contextlib
import ctypes
import os
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from pdhg.model.pausing import Pausable, patiently

_LOOK_EVERY = 0.01
_LINGER = 0.05  # seconds that a thread waits for another call; starting one costs a tiny solve
_GRACE = 0.25  # seconds for which an abandoned action is given to end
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
        self.was_paused = self.is_abandoned = self.must_end = False
        self.may_run = threading.Event()
        self.may_run.set()
        self.action: Action | None = None
        self.outcome: Any = None
        self.thread = threading.Thread(target=self.serve, name="pdhg-background", daemon=True)
        self._cores: set[int] | None = None

    def keep_to(self, cores: set[int]) -> None:
        if cores != self._cores and self.thread.native_id is not None:
            os.sched_setaffinity(self.thread.native_id, cores)
            self._cores = cores

    def serve(self) -> None:
        while self.action is not None or not self.was_paused:
            if not self.posted.acquire(timeout=_LINGER):
                with contextlib.suppress(ValueError):  # a caller has just taken it
                    return _idle.remove(self)
                continue
            try:
                self.outcome = self.action and self.action(self.should_stop)
            except Exception as error:
                self.outcome = error
            finally:
                self.action = None
                self.finished.release()

    def should_stop(self) -> bool:
        self.may_run.wait()
        return self.is_abandoned

    def wait(self, watch: Callable[[], None]) -> None:
        """Wait for the action's end. At a pause, the action is held where it next asks."""
        try:
            if self.was_paused:
                self.may_run.set()
            # A pause may have swallowed the signal. So such a worker serves no further action.
            while not self.finished.acquire(timeout=_LOOK_EVERY):
                if self.was_paused and self.action is None:
                    return
                watch()
        except BaseException:
            self.was_paused = True
            self.may_run.clear()
            _paused.add(self)
            raise

    def abandon(self) -> None:
        self.was_paused = self.is_abandoned = True
        _paused.add(self)
        self.may_run.set()
        if self.action is not None and self.thread is not threading.current_thread():
            self.thread.join(_GRACE)


_idle: list[_Worker] = []
_paused: weakref.WeakSet[_Worker] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _abandon_paused() -> None:
    """End them now, since a thread that wakes later would be killed within HiGHS."""
    for worker in list(_paused):
        worker.abandon()
        if worker.must_end:
            worker.thread.join()


def would_delay_the_exit() -> bool:
    return any(worker.must_end and worker.action is not None for worker in list(_paused))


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
    action: Action, watch: Callable[[], None], is_brief: bool = False, must_end: bool = False
) -> Pausable[Any]:
    """The action's outcome. It is given a function that says whether it has been abandoned.

    During a pause that function blocks. An action that never calls it cannot be stopped. Once it is
    abandoned nobody waits for it, not even the interpreter at its exit, unless it `must_end`.

    For a brief action both threads keep to the caller's present core. They only take turns, and
    waking another core would cost as much as the action itself.
    """
    yield from patiently(watch)
    worker, allowed = _hired(), None
    waiting = patiently(lambda: worker.wait(watch))
    try:
        try:
            if _current_core is not None:
                with contextlib.suppress(OSError, ValueError):  # a sandbox may refuse
                    cores = os.sched_getaffinity(0)
                    worker.keep_to(shared := {_current_core()} if is_brief else cores)
                    if shared != cores:
                        allowed = cores
                        os.sched_setaffinity(0, shared)
            worker.action, worker.must_end = action, must_end
            worker.posted.release()
            stop = next(waiting, None)
        finally:
            if allowed is not None:
                try:  # with no Python call before it, in which Ctrl-C could strike
                    os.sched_setaffinity(0, allowed)
                except OSError:
                    pass
        if stop is not None:
            yield stop
            yield from waiting
    except BaseException:
        worker.abandon()
        raise
    outcome, worker.outcome = worker.outcome, None
    if not worker.was_paused:
        _idle.append(worker)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
