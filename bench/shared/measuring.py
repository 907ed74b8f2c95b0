"""Measures time and memory. It does not import pdhg, so a peer's process can use it."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def fastest(actions: Sequence[Callable[[], object]], rounds: int = 5) -> list[float]:
    """Each action's best time. They take turns, so that a noisy machine slows them alike."""
    times = np.zeros((rounds + 1, len(actions)))
    for row in times:
        for k, action in enumerate(actions):
            start = time.perf_counter()
            action()
            row[k] = time.perf_counter() - start
    return times[1:].min(axis=0).tolist()


def in_fresh_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def resident_bytes(kind: str = "VmRSS") -> int:
    """The memory that this process holds, or with "VmHWM" its peak. It is 0 except on Linux."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return 1024 * next((int(line.split()[1]) for line in lines if line.startswith(kind)), 0)


def reset_peak() -> None:
    """Make the peak count from now. Linux only."""
    Path("/proc/self/clear_refs").write_text("5")
