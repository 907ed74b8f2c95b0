"""A solve with the factor, in three sweeps: up through the tasks, the top, and down again.

The right-hand side is zero at the columns, and the rows' is in SIDES. Their solution replaces
it. Tasks do not depend on the number of threads, so neither do the bits.
"""

from typing import Any

from pdhg_kernels.cpu.lanes import LANES, fields_at, lane_of
from pdhg_kernels.cpu.machine import bytes_at, floats_at, ints_at, longs_at, short_loops
from pdhg_kernels.cpu.product import fold_lanes, zero_sums
from pdhg_kernels.cpu.sweep import FACTOR
from pdhg_kernels.factored import layout as f
from pdhg_kernels.factored.factorisation import lanes_of
from pdhg_kernels.jit import at, inline, signed
from pdhg_kernels.program import Product, fused

_DOT = int(Product.DOT)


@inline
def _read(d: Any, first: int, end: int) -> None:
    b, slots, rows = floats_at(d[f.VECTOR]), ints_at(d[f.SLOTS]), floats_at(d[f.SIDES])
    for j in range(first, end):
        b[j] = rows[at(max(slots[j], 0))] * (slots[j] >= 0)


@inline
def _write(d: Any, first: int, end: int) -> None:
    b, slots, rows = floats_at(d[f.VECTOR]), ints_at(d[f.SLOTS]), floats_at(d[f.SIDES])
    for j in range(first, end):
        if slots[j] >= 0:
            rows[at(slots[j])] = b[j]


@inline
def _forward(d: Any, j: int, end: int) -> None:
    short_loops()
    starts, targets, values = ints_at(d[f.STARTS]), ints_at(d[f.TARGETS]), floats_at(d[f.VALUES])
    b, widths = floats_at(d[f.VECTOR]), bytes_at(d[f.WIDTHS])
    while j < end:
        start, stop, width = starts[at(j)], starts[at(j + 1)], signed(widths[at(j)])
        if width == 1:
            known = b[at(j)] * values[at(start)]
            for e in range(start + 1, stop):
                b[at(targets[at(e)])] -= values[at(e)] * known
            j += 1
            continue
        P, U = fields_at(lanes_of(d, j), LANES), floats_at(lanes_of(d, j) + 8 * LANES * start)
        for lane in range(width - 1):
            known = b[j + lane] * values[start + lane]
            for k in range(lane + 1, width):
                b[j + k] -= U[LANES * k + lane] * known
        all_known = fields_at(d[f.VECTOR], 0)[0, j] * fields_at(d[f.VALUES], 0)[0, start]
        for e in range(start + width, stop):
            b[at(targets[at(e)])] -= fold_lanes(_DOT, P[e, 0] * all_known)
        j += width


@inline
def _backward(d: Any, first: int, j: int) -> None:
    short_loops()
    starts, targets, values = ints_at(d[f.STARTS]), ints_at(d[f.TARGETS]), floats_at(d[f.VALUES])
    b, widths = floats_at(d[f.VECTOR]), bytes_at(d[f.WIDTHS])
    while j > first:
        width = signed(widths[at(j - 1)])
        if width == 1:
            j -= 1
            total, start = b[at(j)], starts[at(j)]
            for e in range(starts[at(j + 1)] - 1, start, -1):  # the newest unknown comes last
                total -= values[at(e)] * b[at(targets[at(e)])]
            b[at(j)] = total * values[at(start)]
            continue
        j -= width
        start, stop = starts[at(j)], starts[at(j + 1)]
        P, (totals, others) = fields_at(lanes_of(d, j), LANES), zero_sums(2)
        for e in range(stop - 1, start + width - 1, -1):  # two sums, so that neither waits
            totals, others = others, totals + P[e, 0] * b[at(targets[at(e)])]
        totals = totals + others
        for lane in range(width - 1, -1, -1):
            known = (b[j + lane] - lane_of(totals, lane)) * values[start + lane]
            b[j + lane] = known
            totals = totals + P[start + lane, 0] * known


@fused(Product.OWN)
def solve_up(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    short_loops()
    d = longs_at(longs_at(axis)[FACTOR])
    starts, ghost_starts = ints_at(d[f.TASK_STARTS]), ints_at(d[f.GHOST_STARTS])
    for task in range(d[f.TASKS] * thread // threads, d[f.TASKS] * (thread + 1) // threads):
        for ghost in range(ghost_starts[task], ghost_starts[task + 1]):
            floats_at(d[f.VECTOR])[d[f.NODES] + ghost] = 0.0
        _read(d, starts[task], starts[task + 1])
        _forward(d, signed(starts[task]), starts[task + 1])
    return 0


@fused(Product.OWN)
def solve_top(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    short_loops()
    if thread == 0:
        d = longs_at(longs_at(axis)[FACTOR])
        b, ghosts = floats_at(d[f.VECTOR]), ints_at(d[f.GHOSTS])
        _read(d, d[f.TOP], d[f.NODES])
        for ghost in range(ints_at(d[f.GHOST_STARTS])[d[f.TASKS]]):
            b[at(ghosts[ghost])] += b[d[f.NODES] + ghost]
        _forward(d, d[f.TOP], d[f.NODES])
        _backward(d, d[f.TOP], d[f.NODES])
        _write(d, d[f.TOP], d[f.NODES])
    return 0


@fused(Product.OWN)
def solve_down(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    short_loops()
    d = longs_at(longs_at(axis)[FACTOR])
    b, ghosts = floats_at(d[f.VECTOR]), ints_at(d[f.GHOSTS])
    starts, ghost_starts = ints_at(d[f.TASK_STARTS]), ints_at(d[f.GHOST_STARTS])
    first, end = d[f.TASKS] * thread // threads, d[f.TASKS] * (thread + 1) // threads
    for task in range(end - 1, first - 1, -1):  # the last is still in the cache
        for ghost in range(ghost_starts[task], ghost_starts[task + 1]):
            b[d[f.NODES] + ghost] = b[at(ghosts[ghost])]
        _backward(d, starts[task], signed(starts[task + 1]))
        _write(d, starts[task], starts[task + 1])
    return 0
