"""Signals that ask a solve to stop at its next look at the clock."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_TERMINATIONS = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]
_pending: list[int] = []


def is_pending() -> bool:
    return bool(_pending)


def _interrupt_once(number: int, _: Any) -> None:
    """Raise KeyboardInterrupt, once only: a scheduler and a launcher may each send the signal."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextlib.contextmanager
def _handling(numbers: list[signal.Signals], handler: Any) -> Iterator[None]:
    """A signal that is ignored, as under nohup, or has the user's own handler is left alone."""
    usual = signal.default_int_handler, signal.SIG_DFL, _interrupt_once
    before = {
        number: signal.signal(number, handler)
        for number in numbers
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) in usual
    }
    try:
        yield
    finally:
        for number, earlier in before.items():
            has_come = earlier is _interrupt_once and _pending
            signal.signal(number, signal.SIG_IGN if has_come else earlier)
        if before:
            _pending.clear()


def terminating_gently() -> contextlib.AbstractContextManager[None]:
    """Within this block SIGTERM, which schedulers send, and a closed terminal act as Ctrl-C."""
    return _handling(_TERMINATIONS, _interrupt_once)


def deferred() -> contextlib.AbstractContextManager[None]:
    """Within this block those signals and Ctrl-C ask the solve to stop, and raise nothing.

    A KeyboardInterrupt could lose an answer on its way to a file, or leave the ranks of a job at
    different places in their conversation.
    """
    return _handling([signal.SIGINT, *_TERMINATIONS], lambda number, _: _pending.append(number))
