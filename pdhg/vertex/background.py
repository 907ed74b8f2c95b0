"""Runs a library's long call on a thread of its own, so that a limit or Ctrl-C is heard."""

import threading
from collections.abc import Callable
from typing import Any

_LOOK_EVERY = 0.01


class NoThread(Exception):
    """A container may allow no more threads."""


def in_background(
    action: Callable[[Callable[[], bool]], Any], watch: Callable[[], None], grace: float = 0.0
) -> Any:
    """The action's outcome. It is given a function that says whether it has been abandoned.

    If `watch` or Ctrl-C raises, the action gets `grace` seconds to end. A factorisation cannot be
    stopped, so after that nobody waits for it, not even the interpreter at its exit.
    """
    outcome: list[Any] = []
    finished, abandoned = threading.Event(), threading.Event()

    def work() -> None:
        try:
            outcome.append(action(abandoned.is_set))
        except Exception as error:
            outcome.append(error)
        finally:
            finished.set()

    watch()
    worker = threading.Thread(target=work, name="pdhg-background", daemon=True)
    try:
        worker.start()
    except RuntimeError:
        raise NoThread from None
    try:
        while not finished.wait(_LOOK_EVERY):
            watch()
    finally:
        abandoned.set()
        worker.join(None if finished.is_set() else grace)
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
