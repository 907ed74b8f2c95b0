"""Runs a library's long call on a thread of its own, so that a limit or Ctrl-C is heard."""

import atexit
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

from pdhg.model.pausing import Pausable

LOOK_EVERY = 0.01  # seconds
_GRACE = 0.25  # seconds for which an abandoned action is given to end

Action = Callable[[Callable[[], bool]], Any]


class NoThread(Exception):
    """No thread could be started, as happens in a container that allows no more."""


class _Call:
    def __init__(self, action: Action, must_end: bool) -> None:
        self._action, self.must_end, self._is_abandoned = action, must_end, False
        self.may_run, self.has_ended = threading.Event(), threading.Event()
        self.outcome: Any = None

    def serve(self) -> None:
        try:
            self.outcome = self._action(self._should_stop)
        except Exception as error:
            self.outcome = error
        self.has_ended.set()

    def abandon(self) -> None:
        self._is_abandoned = True
        self.may_run.set()
        self.has_ended.wait(_GRACE)

    def _should_stop(self) -> bool:
        self.may_run.wait()
        return self._is_abandoned


_calls: weakref.WeakSet[_Call] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_calls.clear)


@atexit.register
def _abandon_all() -> None:
    """End them now, since a thread that wakes later would be killed within HiGHS."""
    for call in list(_calls):
        call.abandon()
        if call.must_end:
            call.has_ended.wait()


def would_delay_the_exit() -> bool:
    return any(call.must_end and not call.has_ended.is_set() for call in list(_calls))


def in_background(action: Action, must_end: bool = False) -> Pausable[Any]:
    """The action's outcome. It is given a function that says whether it has been abandoned.

    During a pause that function blocks. An action that never calls it cannot be stopped. Once it is
    abandoned nobody waits for it, not even the interpreter at its exit, unless it `must_end`.
    """
    call = _Call(action, must_end)
    call.may_run.set()
    try:
        threading.Thread(target=call.serve, name="pdhg-background", daemon=True).start()
    except RuntimeError:
        raise NoThread from None
    _calls.add(call)
    try:
        while not call.has_ended.wait(LOOK_EVERY):
            call.may_run.clear()
            yield
            call.may_run.set()
    finally:
        call.abandon()
    if isinstance(call.outcome, Exception):
        raise call.outcome
    return call.outcome
