"""SIGTERM, which schedulers send, and a closed terminal end a run as Ctrl-C does."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from pdhg.driver.interrupts import TERMINATIONS, interrupt_once


@contextlib.contextmanager
def terminating_gently() -> Iterator[None]:
    before = {
        number: signal.signal(number, interrupt_once)
        for number in TERMINATIONS
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
