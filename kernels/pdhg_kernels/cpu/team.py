"""Runs a program on a team of threads, in one compiled call.

The caller leads: it posts each sweep, runs its own share, and then any share that no worker has
claimed. So a worker that has lost its core to another process holds nobody up.

The workers are plain Python threads that stay inside compiled code and spin between sweeps.
Numba's own threading layers are not used: each is unsafe either across threads or across a fork,
and starting a parallel region costs more than a half-step of a medium-sized problem.
"""

import collections
import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from pdhg_kernels.cpu.machine import (
    call_address,
    fetch_add,
    fetch_max,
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
    SINGLE_FIELDS,
    STRIDE,
    piece_sweep,
    sweep,
)
from pdhg_kernels.csr import never_stop
from pdhg_kernels.fields import Fields
from pdhg_kernels.jit import Longs, LongTable, inline, kernel
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.program import Product, Program

WORTH_SHARING = 400_000  # entries, from which a pass of the set-up is worth starting threads for
# Columns of a program's table.
_SWEEP, _PIECE_SWEEP, _AXIS, _SOURCE, _K, _INTO, _SUMS, _SINGLE, _WIDTH = range(9)
# Words of the team's mailbox, after a sweep's address and its first four arguments. Each counter
# has cache lines of its own.
_LINE = 16
_THREADS, _POSTED, _DONE, _CLAIMS = 5, 6, 2 * _LINE, 3 * _LINE
_CLOSED = 1 << 62
# A leader that gives way to another process stops everyone, so it spins for longer.
_GRACE, _WORKER_SPINS, _LEADER_SPINS, _YIELDS = 50, 400, 20_000, 20_000


@functools.lru_cache(maxsize=256)
def encode(program: Program, fields: Fields, long_rows: bool) -> LongTable:
    """Compile a program's passes for axes with those fields, and list them for the team."""
    program.require_fields(fields)
    table = np.zeros((len(program.calls), _WIDTH), np.int64)
    for row, (kernel_, axis, source, k, into) in zip(table, program.placed, strict=True):
        sparse = long_rows and kernel_.product not in (Product.NONE, Product.SCALAR, Product.OWN)
        pieces = piece_sweep(kernel_.product).address if sparse else 0
        sums, single = len(kernel_.sums), kernel_.product == Product.SINGLE
        row[:] = sweep(kernel_).address, pieces, axis, source, k, into, sums, single
    return table


@inline
def wait_for(mailbox: Any, counter: int, target: int, spins: int) -> None:
    """Spin, then give way, then sleep, so that a crowded machine still makes progress."""
    tries = 0
    while load_acquire(mailbox, counter) < target:
        tries += 1
        if tries < spins:
            pause()
        elif tries < spins + _YIELDS:
            yield_core()
        else:
            nap()


@inline
def _take_share(mailbox: Any, number: int, share: int) -> None:
    """Run a share of the posted sweep, unless another thread has claimed it.

    No further sweep is posted until this one is done, so the claim keeps its arguments valid.
    """
    if fetch_max(mailbox, _CLAIMS + _LINE * share, number) < number:
        axis, source, scalars, k = mailbox[1], mailbox[2], mailbox[3], mailbox[4]
        call_address(mailbox[0], axis, source, scalars, k, share, mailbox[_THREADS])
        fetch_add(mailbox, _DONE, 1)


@inline
def _share_out(mailbox: Any, function: int, axis: int, source: int, scalars: int, k: int) -> None:
    threads, number = mailbox[_THREADS], 0
    if threads > 1:
        mailbox[0], mailbox[1], mailbox[2], mailbox[3] = function, axis, source, scalars
        mailbox[4] = k
        number = fetch_add(mailbox, _POSTED, 1) + 1
    call_address(function, axis, source, scalars, k, 0, threads)
    target = number * (threads - 1)
    for _ in range(_GRACE):
        if load_acquire(mailbox, _DONE) >= target:
            return
        pause()
    for share in range(1, threads):
        _take_share(mailbox, number, share)
    wait_for(mailbox, _DONE, target, _LEADER_SPINS)


@kernel
def _lead(address: int, table: LongTable, columns: int, rows: int, scalars: int) -> None:
    mailbox, axes = longs_at(address), (columns, rows)
    for index in range(len(table)):
        axis, k = axes[table[index, _AXIS]], table[index, _K]
        own, other = longs_at(axis), longs_at(axes[1 - table[index, _AXIS]])
        source = other[FIELDS] + 8 * table[index, _SOURCE] * other[STRIDE]
        if table[index, _SINGLE]:
            source = other[SINGLE_FIELDS] + 4 * table[index, _SOURCE] * other[STRIDE]
        if table[index, _PIECE_SWEEP] and own[PIECE_BLOCKS]:
            _share_out(mailbox, table[index, _PIECE_SWEEP], axis, source, scalars, k)
        _share_out(mailbox, table[index, _SWEEP], axis, source, scalars, k)
        # Blocks do not depend on the thread count, so neither do the sums' bits.
        for which in range(table[index, _SUMS]):
            total = 0.0
            for block in range(own[BLOCKS]):
                total += floats_at(own[BLOCK_SUMS])[MAX_SUMS * block + which]
            floats_at(scalars)[table[index, _INTO] + which] = total


@kernel
def _follow(address: int, share: int) -> None:
    mailbox, number = longs_at(address), 0
    while True:
        wait_for(mailbox, _POSTED, number + 1, _WORKER_SPINS)
        number = load_acquire(mailbox, _POSTED)
        if number == _CLOSED:
            return
        _take_share(mailbox, number, share)


class _Mailbox:
    def __init__(self, threads: int) -> None:
        self._words: Longs = np.zeros(_CLAIMS + _LINE * threads, np.int64)
        self._words[_THREADS] = self.threads = threads
        self.address = self._words.ctypes.data

    def serve(self, share: int) -> None:
        _follow(self.address, share)

    def close(self) -> None:
        self._words[_POSTED] = _CLOSED


_ALONE = _Mailbox(1)  # nothing is ever posted to it, so all teams may share it


class Team:
    """Threads that start when first needed and end at `rest`. One caller at a time."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[threading.Thread] = []
        self._shared = _ALONE

    def run(self, table: LongTable, memory: tuple[int, int, int], threads: int) -> None:
        """Run `table` on the addresses of the two axes' descriptors and of the scalars."""
        if threads == 1:
            return _lead(_ALONE.address, table, *memory)
        # Starting threads again costs more than keeping up to twice as many as would pay.
        if not threads <= self._shared.threads <= 2 * threads:
            self.rest()
            self._start(threads)
        return _lead(self._shared.address, table, *memory)

    def outcomes(
        self, entries: int, *jobs: Callable[[], Any], watch: Callable[[], None] = never_stop
    ) -> list[Any]:
        """The results of independent jobs that spend their time in kernels, on so many entries.

        If those are many, threads help, and `watch` may raise between jobs to abandon the rest.
        """
        if entries < WORTH_SHARING:
            return [job() for job in jobs]
        waiting, helpers = collections.deque(enumerate(jobs)), []
        found: list[Any] = [None] * len(jobs)
        failures: list[Exception] = []

        def work(between: Callable[[], None]) -> None:
            while waiting:
                try:
                    place, job = waiting.popleft()
                except IndexError:  # another thread has taken the last
                    return
                found[place] = job()
                if waiting:
                    between()

        def help_out() -> None:
            try:
                work(never_stop)
            except Exception as failure:
                failures.append(failure)

        try:
            for _ in range(1, min(self.size, len(waiting))):
                self.rest()  # or its workers would spin on the helpers' cores
                helpers.append(threading.Thread(target=help_out, name="pdhg-helper", daemon=True))
                with contextlib.suppress(RuntimeError):
                    helpers[-1].start()
            work(watch)
        finally:
            waiting.clear()
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
        if failures:
            raise failures[0]
        return found

    def rest(self) -> None:
        if self._shared is not _ALONE:
            self._shared.close()
            self._shared, workers, self._workers = _ALONE, self._workers, []
            for worker in filter(threading.Thread.is_alive, workers):
                worker.join()

    def _start(self, threads: int) -> None:
        closed = _Mailbox(1)
        closed.close()
        closed.serve(0)  # compile here, not in every worker at once
        self._shared = _Mailbox(threads)
        for share in range(1, threads):
            worker = threading.Thread(
                target=self._shared.serve, args=(share,), name=f"pdhg-{share}", daemon=True
            )
            self._workers.append(worker)
            # A container may allow no more threads. The leader runs the shares that nobody claims.
            with contextlib.suppress(RuntimeError):
                worker.start()
