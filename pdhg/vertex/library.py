"""Imports highspy, and runs its long calls so that they can be stopped."""

import sys
import threading
from collections.abc import Callable
from typing import Any

from pdhg.errors import InputError

_INSTALL = "In pdhg's checkout, run pip install '.[vertex]'"
_LOOK_EVERY, _GRACE = 0.01, 0.5


def load() -> Any:
    try:
        import highspy
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError) and "ortools" in sys.modules:
            raise InputError(
                "a vertex needs highspy, which cannot be loaded beside OR-Tools: each brings its "
                "own HiGHS library under one name. Use them in separate processes"
            ) from error
        raise InputError(f"a vertex needs highspy ({error}). {_INSTALL}") from error
    version = highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR, highspy.HIGHS_VERSION_PATCH
    if version < (1, 16, 1):  # before that, crossover crashes
        raise InputError(f"a vertex needs highspy 1.16.1 or later. {_INSTALL}")
    return highspy


def watched(highs: Any, action: Callable[[], Any], watch: Callable[[], None]) -> Any:
    """The action's outcome. `watch` or Ctrl-C may raise, and HiGHS is then told to stop.

    A thread of its own also keeps HiGHS's scheduler apart from one that the user has started.
    """
    outcome: list[Any] = []
    finished, abandoned = threading.Event(), threading.Event()

    def work(should_stop: Callable[[], bool]) -> None:
        hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt
        try:
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt() if should_stop() else None)
            outcome.append(action())
        except Exception as error:
            outcome.append(error)
        finally:
            for hook in hooks:
                hook.clear()
            finished.set()

    def watch_from_inside() -> bool:
        try:
            watch()
        except BaseException as stop:  # it must not unwind through HiGHS
            outcome.append(stop)
        return bool(outcome)

    watch()
    worker = threading.Thread(target=work, args=(abandoned.is_set,), name="pdhg-highs")
    try:
        worker.start()
    except RuntimeError:  # a container may allow no more threads
        # HiGHS crashes on a scheduler that was made for other options. Each run makes its own.
        highs.resetGlobalScheduler(True)
        work(watch_from_inside)
        highs.resetGlobalScheduler(True)
    try:
        while not finished.wait(_LOOK_EVERY):
            watch()
    finally:
        abandoned.set()
        if worker.is_alive():
            worker.join(_GRACE)  # a factorisation cannot be stopped, and need not be waited for
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]
