"""SIGTERM, which schedulers send, ends a run as Ctrl-C does."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from pdhg.driver.interrupts import interrupt_once


@contextlib.contextmanager
def _handling_sigterm(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def terminating_gently() -> contextlib.AbstractContextManager[None]:
    return _handling_sigterm(interrupt_once)


def finishing() -> contextlib.AbstractContextManager[None]:
    """While the answer is written, which is all that SIGTERM could ask for."""
    return _handling_sigterm(signal.SIG_IGN)
