"""Signals that ask a solve to stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from pdhg.driver.session import Session


def interrupt_once(number: int, _: Any) -> None:
    """A scheduler and a launcher may each send the signal, and a second must not spoil the exit."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextlib.contextmanager
def at_next_check(session: Session) -> Iterator[None]:
    """A KeyboardInterrupt would leave ranks at different places in their conversation.

    Open MPI's launcher turns Ctrl-C into SIGTERM. A handler of the user's own is left alone.
    """
    usual = signal.default_int_handler, signal.SIG_DFL, interrupt_once
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, lambda *_: setattr(session, "interrupted", True))
        for number in (signal.SIGINT, signal.SIGTERM)
        if in_main_thread and signal.getsignal(number) in usual
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            spent = handler is interrupt_once and session.interrupted
            signal.signal(number, signal.SIG_IGN if spent else handler)
