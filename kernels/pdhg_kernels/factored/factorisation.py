"""The values of a factor, by a left-looking method: each panel takes what earlier ones owe it.

The matrix is quasi-definite, so it needs no pivoting. Threads claim jobs in order. In the top a job
is one panel, which may have to wait for another. Each panel takes its updates in one fixed order,
so the bits do not depend on the threads.
"""

from typing import Any

import numpy as np

from pdhg_kernels.cpu.lanes import LANES, fields_at, lane_numbers, where
from pdhg_kernels.cpu.machine import bytes_at, fetch_add, floats_at, ints_at, longs_at, short_loops
from pdhg_kernels.cpu.product import fold_lanes, zero_sums
from pdhg_kernels.cpu.sweep import FACTOR
from pdhg_kernels.cpu.team import wait_for
from pdhg_kernels.factored import layout as f
from pdhg_kernels.jit import at, inline, signed
from pdhg_kernels.program import Product, fused

_DOT = int(Product.DOT)
_SPINS = 20_000


@inline
def lanes_of(d: Any, panel: int) -> int:
    """The address of a wide panel's lanes, less those of the entries before it."""
    return d[f.BLOCKS] + 8 * LANES * signed(ints_at(d[f.SHIFTS])[at(panel)])


@inline
def _update_node(d: Any, places: Any, source: int, entry: int) -> None:
    short_loops()
    starts, rows, values = ints_at(d[f.STARTS]), ints_at(d[f.ROW_NUMBERS]), floats_at(d[f.VALUES])
    start, end = starts[at(source)], starts[at(source + 1)]
    if bytes_at(d[f.WIDTHS])[at(source)] == 1:
        factor = values[at(entry)] * values[at(start)]
        for e in range(entry, end):
            values[at(places[at(rows[at(e)])])] -= values[at(e)] * factor
    else:
        U = fields_at(lanes_of(d, source), LANES)
        factors = U[entry, 0] * fields_at(d[f.VALUES], 0)[0, start]
        for e in range(entry, end):
            values[at(places[at(rows[at(e)])])] -= fold_lanes(_DOT, U[e, 0] * factors)


@inline
def _update_panel(d: Any, places: Any, source: int, entry: int, j: int, width: int) -> None:
    """Take from each row a combination of eight vectors, which stay in registers."""
    starts, rows, values = ints_at(d[f.STARTS]), ints_at(d[f.ROW_NUMBERS]), floats_at(d[f.VALUES])
    start, end, P = starts[at(source)], starts[at(source + 1)], fields_at(lanes_of(d, j), LANES)
    w0, w1, w2, w3, w4, w5, w6, w7 = zero_sums(LANES)
    if bytes_at(d[f.WIDTHS])[at(source)] == 1:
        e = entry
        while e < end and rows[at(e)] < j + width:
            w0 = where(lane_numbers() == rows[at(e)] - j, values[at(e)], w0)
            e += 1
        w0 = w0 * values[at(start)]
        for e in range(entry, end):
            place = places[at(rows[at(e)])]
            P[place, 0] = P[place, 0] - w0 * values[at(e)]
        return
    e, address = entry, lanes_of(d, source)
    while e < end and rows[at(e)] < j + width:
        hit, u = lane_numbers() == rows[at(e)] - j, floats_at(address + 8 * LANES * e)
        w0, w1, w2 = where(hit, u[0], w0), where(hit, u[1], w1), where(hit, u[2], w2)
        w3, w4, w5 = where(hit, u[3], w3), where(hit, u[4], w4), where(hit, u[5], w5)
        w6, w7, e = where(hit, u[6], w6), where(hit, u[7], w7), e + 1
    u = floats_at(d[f.VALUES] + 8 * start)
    w0, w1, w2, w3 = w0 * u[0], w1 * u[1], w2 * u[2], w3 * u[3]
    w4, w5, w6, w7 = w4 * u[4], w5 * u[5], w6 * u[6], w7 * u[7]
    for e in range(entry, end):
        place, u = places[at(rows[at(e)])], floats_at(address + 8 * LANES * e)
        half = P[place, 0] - w0 * u[0] - w1 * u[1] - w2 * u[2] - w3 * u[3]
        P[place, 0] = half - w4 * u[4] - w5 * u[5] - w6 * u[6] - w7 * u[7]


@inline
def _load(d: Any, places: Any, j: int, width: int) -> None:
    """Fill a panel with the matrix's own entries."""
    short_loops()
    starts, rows, values = ints_at(d[f.STARTS]), ints_at(d[f.ROW_NUMBERS]), floats_at(d[f.VALUES])
    start, P, stride = starts[at(j)], fields_at(lanes_of(d, j), LANES), 1
    for e in range(start, starts[at(j + 1)]):
        places[at(rows[at(e)])], values[at(e)] = e, 0.0
        if width > 1:
            P[e, 0] = 0.0
    if width > 1:
        values, stride = floats_at(lanes_of(d, j)), LANES
    matrix_starts, matrix_rows = ints_at(d[f.MATRIX_STARTS]), ints_at(d[f.MATRIX_ROWS])
    for lane in range(width):
        values[stride * (start + lane) + lane] = floats_at(longs_at(d[f.HOMES])[j + lane])[0]
        for k in range(matrix_starts[j + lane], matrix_starts[j + lane + 1]):
            place = places[at(matrix_rows[at(k)])]
            values[stride * place + lane] = floats_at(d[f.MATRIX_VALUES])[at(k)]


@inline
def _invert(d: Any, j: int, pivot: float) -> float:
    """Invert a pivot, or mark it as failed.

    In exact arithmetic a pivot is at least its diagonal entry, and of the same sign.
    """
    if not 0.5 < pivot / floats_at(longs_at(d[f.HOMES])[at(j)])[0] < np.inf:
        d[f.FAILED] = 1
    return 1.0 / pivot


@inline
def _finish_panel(d: Any, j: int, width: int) -> None:
    start, end = ints_at(d[f.STARTS])[at(j)], ints_at(d[f.STARTS])[at(j + 1)]
    P, U = fields_at(lanes_of(d, j), LANES), floats_at(lanes_of(d, j))
    for lane in range(width):
        inverse = _invert(d, j + lane, U[LANES * (start + lane) + lane])
        floats_at(d[f.VALUES])[start + lane] = inverse
        (factors,) = zero_sums(1)
        for k in range(lane + 1, width):
            factors = where(lane_numbers() == k, U[LANES * (start + k) + lane] * inverse, factors)
        for e in range(start + lane + 1, end if lane + 1 < width else 0):
            P[e, 0] = P[e, 0] - factors * U[LANES * e + lane]


@inline
def _factorise(d: Any, places: Any, j: int, width: int) -> None:
    short_loops()
    _load(d, places, j, width)
    update_starts, updates, top = ints_at(d[f.UPDATE_STARTS]), ints_at(d[f.UPDATES]), d[f.TOP]
    for k in range(update_starts[at(j)], update_starts[at(j + 1)]):
        source, entry = updates[at(2 * k)], updates[at(2 * k + 1)]
        if source >= top:
            wait_for(longs_at(d[f.DONE]), source - top, 1, _SPINS)
        if width == 1:
            _update_node(d, places, source, entry)
        else:
            _update_panel(d, places, source, entry, j, width)
    if width == 1:
        values, start = floats_at(d[f.VALUES]), at(ints_at(d[f.STARTS])[at(j)])
        values[start] = _invert(d, j, values[start])
    else:
        _finish_panel(d, j, width)
    if j >= top:
        fetch_add(longs_at(d[f.DONE]), j - top, 1)


@fused(Product.OWN)
def factorise(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    """Do the jobs from NEXT_JOB to LAST_JOB. The diagonal is read from the nodes' HOMES."""
    short_loops()
    d = longs_at(longs_at(axis)[FACTOR])
    places, jobs = ints_at(d[f.PLACES] + 4 * thread * d[f.NODES]), ints_at(d[f.JOBS])
    starts, values, homes = ints_at(d[f.STARTS]), floats_at(d[f.VALUES]), longs_at(d[f.HOMES])
    while True:
        job = fetch_add(d, f.NEXT_JOB, 1)
        if job > d[f.LAST_JOB]:
            return 0
        j, end = signed(jobs[job]), jobs[job + 1]
        while j < min(end, d[f.LEAVES]):
            values[at(starts[at(j)])] = 1.0 / floats_at(homes[at(j)])[0]
            j += 1
        while j < end:
            width = signed(bytes_at(d[f.WIDTHS])[at(j)])
            _factorise(d, places, j, width)
            j += width
