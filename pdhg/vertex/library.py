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
    """The action's outcome. At a pause, HiGHS waits at its next pivot.

    A brief action is left to end, on the caller's thread. So is any if no other thread can be had,
    and then `watch` may raise to abandon it.
    """
    stops: list[BaseException] = []

    def work(should_stop: Callable[[], bool]) -> Any:
        hooks = () if is_brief else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt)
        # A thread has one scheduler, of one size. The user's own is used, and ours is not left.
        threads = highs.getThreadSchedulerNumThreads()
        try:
            highs.setOptionValue("threads", threads or 1)
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt() if should_stop() else None)
            return action()
        finally:
            for hook in hooks:
                hook.clear()
            if not threads:
                highs.resetThreadScheduler(True)

    def watch_from_inside() -> bool:
        try:
            watch()
        except BaseException as stop:  # it must not unwind through HiGHS
            stops.append(stop)
        return bool(stops)

    yield
    if not is_brief:
        with contextlib.suppress(NoThread):
            return (yield from in_background(work))
    outcome = work(watch_from_inside)
    if stops:
        raise stops[0]
    return outcome
