"""Long work that a limit pauses and a later call takes up again.

Such work is a generator. It yields between its parts, returns its outcome, and is abandoned by
closing it. Whoever runs it looks at the limits in between.
"""

import contextlib
from collections.abc import Callable, Generator
from typing import Any, TypeVar

from pdhg_kernels.csr import never_stop

T = TypeVar("T")
Pausable = Generator[None, Any, T]


def can_go_on(work: Generator[Any, Any, Any]) -> bool:
    """Whether a generator is alive. An exception that passes through one ends it."""
    return work.gi_frame is not None  # type: ignore[attr-defined]


def finished(work: Pausable[T], watch: Callable[[], None] = never_stop) -> T:
    """The work's outcome, for a caller that cannot pause. `watch` may raise to abandon it."""
    with contextlib.closing(work):
        while True:
            try:
                next(work)
            except StopIteration as end:
                return end.value
            watch()
