"""SIGTERM, which schedulers send, ends a run as Ctrl-C does."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from pdhg.driver.interrupts import interrupt_once


@contextlib.contextmanager
def terminating_gently() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt_once)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
