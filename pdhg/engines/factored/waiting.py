"""Waits for a long foreign call without going deaf to a time limit or Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

_WATCH_EVERY = 0.02


def watched(call: Callable[[], int], watch: Callable[[], None]) -> int:
    """If `watch` raises, the call runs out in the background, so it must own what it touches."""
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(call)
    except RuntimeError:  # a container may allow no more threads
        return call()
    finally:
        pool.shutdown(wait=False)
    while wait([future], _WATCH_EVERY).not_done:
        watch()
    return future.result()
