"""Signals that ask a solve to stop at its next look at the clock."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

TERMINATIONS = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]
_pending: list[int] = []


def is_pending() -> bool:
    return bool(_pending)


def interrupt_once(number: int, _: Any) -> None:
    """Raise KeyboardInterrupt, once only: a scheduler and a launcher may each send the signal."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Within this block Ctrl-C asks the solve to stop, and raises nothing.

    A KeyboardInterrupt could lose an answer on its way to a file, or leave the ranks of a job at
    different places in their conversation. A handler of the user's own is left alone.
    """
    usual = signal.default_int_handler, signal.SIG_DFL, interrupt_once
    before = {
        number: signal.signal(number, lambda caught, _: _pending.append(caught))
        for number in (signal.SIGINT, *TERMINATIONS)
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) in usual
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(
                number, signal.SIG_IGN if handler is interrupt_once and _pending else handler
            )
        if before:
            _pending.clear()
