"""Work that a limit pauses and a later call takes up again.

Such work is a generator. It yields at a pause, returns its outcome, and is abandoned by closing it.
"""

import contextlib
from collections.abc import Callable, Generator
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")
U = TypeVar("U")
Pausable = Generator[BaseException, None, T]  # yields what a limit or Ctrl-C has raised


def patiently(call: Callable[[], T]) -> Pausable[T]:
    """Make a call that raises only to stop, and make it again after each pause."""
    while True:
        try:
            return call()
        except BaseException as stop:
            yield stop


def finished(work: Pausable[T]) -> T:
    """The work's outcome, for a caller that cannot pause: the first stop is raised."""
    with contextlib.closing(work):
        try:
            stop = next(work)
        except StopIteration as end:
            return end.value
    raise stop


def showing(work: Generator[S, None, T], shown: Callable[[S], U]) -> Generator[U, None, T]:
    """The same work, which yields something else at each pause."""
    with contextlib.closing(work):
        while True:
            try:
                pause = next(work)
            except StopIteration as end:
                return end.value
            yield shown(pause)
