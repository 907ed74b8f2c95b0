"""Imports highspy, and runs its long calls so that they can be stopped."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from pdhg.errors import InputError
from pdhg.model.pausing import Pausable
from pdhg.vertex.background import NoThread, in_background

_INSTALL = "In pdhg's checkout, run pip install '.[vertex]'"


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


def watched(
    highs: Any, action: Callable[[], Any], watch: Callable[[], None], is_brief: bool = False
) -> Pausable[Any]:
    """The action's outcome. `watch` or Ctrl-C may raise, and HiGHS then waits at its next pivot.

    A brief action is left to end, which spares it a call into Python for each pivot.
    A thread of its own also keeps HiGHS's scheduler apart from one that the user has started.
    """
    stops: list[BaseException] = []

    def work(should_stop: Callable[[], bool]) -> Any:
        hooks = () if is_brief else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt)
        try:
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt() if should_stop() else None)
            return action()
        finally:
            for hook in hooks:
                hook.clear()

    def watch_from_inside() -> bool:
        try:
            watch()
        except BaseException as stop:  # it must not unwind through HiGHS
            stops.append(stop)
        return bool(stops)

    with contextlib.suppress(NoThread):
        return (yield from in_background(work, watch, is_brief))
    while True:  # without a thread, HiGHS can only be stopped and run again
        # HiGHS crashes on a scheduler that was made for other options. Each run makes its own.
        highs.resetGlobalScheduler(True)
        try:
            outcome = work(watch_from_inside)
        finally:
            highs.resetGlobalScheduler(True)
        if not stops:
            return outcome
        yield stops[0]
        stops.clear()
