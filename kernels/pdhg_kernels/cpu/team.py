"""Runs a program on a team of threads, in one compiled call.

The workers are plain Python threads that stay inside compiled code and meet at spinning barriers.
Numba's own threading layers are not used: each is unsafe either across threads or across a fork,
and starting a parallel region costs more than a half-step of a medium-sized problem.
"""

import functools
import threading
from typing import Any

import numpy as np

from pdhg_kernels.cpu.machine import (
    call_address,
    fetch_add,
    floats_at,
    load_acquire,
    longs_at,
    nap,
    pause,
    yield_core,
)
from pdhg_kernels.cpu.sweep import (
    BLOCK_SUMS,
    BLOCKS,
    FIELDS,
    PIECE_BLOCKS,
    STRIDE,
    piece_sweep,
    sweep,
)
from pdhg_kernels.jit import Longs, LongTable, inline, kernel
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.program import Product, Program

# Columns of a program's table.
_SWEEP, _PIECE_SWEEP, _SIDE, _SOURCE, _K, _INTO, _SUMS, _WIDTH = range(8)
# Words of the team's mailbox. The counters have cache lines of their own.
_TABLE, _STEPS, _SIDES, _SCALARS, _THREADS, _CLOSED, _JOBS, _ARRIVED = 0, 1, 2, 4, 5, 6, 16, 32
_SPINS, _YIELDS = 400, 20_000


@functools.lru_cache(maxsize=256)
def encode(program: Program, long_rows: bool) -> LongTable:
    """Compile a program's passes and list them as the team reads them."""
    table = np.zeros((len(program.steps), _WIDTH), np.int64)
    for row, (kernel_, side, source, k, into) in zip(table, program.steps, strict=True):
        sparse = long_rows and kernel_.product not in (Product.NONE, Product.SCALAR)
        pieces = piece_sweep(kernel_.product).address if sparse else 0
        row[:] = sweep(kernel_).address, pieces, side, source, k, into, kernel_.sums
    return table


@inline
def _wait_for(mailbox: Any, counter: int, target: int) -> None:
    """Spin, then give way, then sleep, so that a crowded machine still makes progress."""
    tries = 0
    while load_acquire(mailbox, counter) < target:
        tries += 1
        if tries < _SPINS:
            pause()
        elif tries < _YIELDS:
            yield_core()
        else:
            nap()


@inline
def _barrier(mailbox: Any, threads: int) -> None:
    if threads > 1:
        _wait_for(mailbox, _ARRIVED, (fetch_add(mailbox, _ARRIVED, 1) // threads + 1) * threads)


@kernel
def _work(address: int, thread: int) -> None:
    """Thread 0 posts the job in the mailbox and returns when it is done. The others stay on."""
    mailbox, jobs = longs_at(address), 0
    while True:
        if thread > 0:
            jobs += 1
            _wait_for(mailbox, _JOBS, jobs)
            if mailbox[_CLOSED]:
                return
        elif mailbox[_THREADS] > 1:
            fetch_add(mailbox, _JOBS, 1)
            if mailbox[_CLOSED]:
                return
        threads, scalars = mailbox[_THREADS], mailbox[_SCALARS]
        for index in range(mailbox[_STEPS]):
            step = longs_at(mailbox[_TABLE] + 8 * _WIDTH * index)
            side = mailbox[_SIDES + step[_SIDE]]
            own, other = longs_at(side), longs_at(mailbox[_SIDES + 1 - step[_SIDE]])
            source = other[FIELDS] + 8 * step[_SOURCE] * other[STRIDE]
            # Read now: after the last barrier, the caller may free the table.
            k, sums, into = step[_K], step[_SUMS], step[_INTO]
            if step[_PIECE_SWEEP] and own[PIECE_BLOCKS]:
                call_address(step[_PIECE_SWEEP], side, source, scalars, k, thread, threads)
                _barrier(mailbox, threads)
            call_address(step[_SWEEP], side, source, scalars, k, thread, threads)
            _barrier(mailbox, threads)
            if sums:
                if thread == 0:
                    # Blocks do not depend on the thread count, so neither do the sums' bits.
                    for which in range(sums):
                        total = 0.0
                        for block in range(own[BLOCKS]):
                            total += floats_at(own[BLOCK_SUMS])[MAX_SUMS * block + which]
                        floats_at(scalars)[into + which] = total
                _barrier(mailbox, threads)
        if thread == 0:
            return


class Team:
    """Threads that start when first needed and end at `rest`. One caller at a time."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[threading.Thread] = []
        self._alone, self._shared = _Mailbox(), _Mailbox()
        self._threads = 1

    def run(self, table: LongTable, memory: tuple[int, int, int], threads: int) -> None:
        """Run `table` on the addresses of the two sides' descriptors and of the scalars."""
        # Starting threads again costs more than keeping up to twice as many as would pay.
        if threads > 1 and not threads <= self._threads <= 2 * threads:
            self.rest()
            self._start(threads)
        mailbox, threads = (self._shared, self._threads) if threads > 1 else (self._alone, 1)
        mailbox.words[:_CLOSED] = table.ctypes.data, len(table), *memory, threads
        _work(mailbox.address, 0)

    def rest(self) -> None:
        if self._workers:
            self._shared.words[[_CLOSED, _THREADS]] = 1, 2
            _work(self._shared.address, 0)
            for worker in filter(threading.Thread.is_alive, self._workers):
                worker.join()
            self._workers, self._shared, self._threads = [], _Mailbox(), 1

    def _start(self, threads: int) -> None:
        idle = _Mailbox()
        _work(idle.address, 0)  # compile here, not in every worker at once
        for thread in range(1, threads):
            worker = threading.Thread(
                target=self._shared.serve, args=(thread,), name=f"pdhg-{thread}", daemon=True
            )
            self._workers.append(worker)
            worker.start()
        self._threads = threads


class _Mailbox:
    def __init__(self) -> None:
        self.words: Longs = np.zeros(48, np.int64)
        self.address = self.words.ctypes.data

    def serve(self, thread: int) -> None:
        _work(self.address, thread)
