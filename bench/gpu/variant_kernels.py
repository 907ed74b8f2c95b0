"""Other forms of the mixed kernels, which give the same sums in the same order."""

from typing import Any

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda import sweep
from pdhg_kernels.cuda.device import Array, at, on_device, read_only
from pdhg_kernels.cuda.rows import WARP
from pdhg_kernels.layout import GENERAL
from pdhg_kernels.passes.halpern import (
    DIAGONAL,
    OFFSET,
    SHIFTED_COST,
    SHIFTED_LOWER,
    SHIFTED_STEP,
    SHIFTED_UPPER,
    SHIFTED_ZERO,
)
from pdhg_kernels.passes.mixed import mixed_dual
from pdhg_kernels.program import Pass

SINGLE_FIELDS = len(DIAGONAL.singles)


@cuda.jit(device=True)
def _entry(indices: Array, values: Array, first: int, entry: int, end: int) -> tuple[Any, Any]:
    """An index and a value. Past the row's end they are the first's index and 0."""
    place = entry if entry < end else first
    value = read_only(values, place)
    return read_only(indices, place), value if entry < end else np.float32(0.0)


@cuda.jit(device=True)
def _walk_by_fours(
    indices: Array, doubles: Array, values: Array, x: Array,
    entry: int, end: int, stride: Any, exponent: float,
) -> Any:  # fmt: skip
    total = np.float32(0.0)
    while entry < end:
        i, a = _entry(indices, values, entry, entry, end)
        j, b = _entry(indices, values, entry, entry + stride, end)
        k, c = _entry(indices, values, entry, entry + 2 * stride, end)
        m, d = _entry(indices, values, entry, entry + 3 * stride, end)
        p, q, r, s = read_only(x, i), read_only(x, j), read_only(x, k), read_only(x, m)
        total = total + a * p + b * q + c * r + d * s
        entry += 4 * stride
    return total


def by_fours(kernel: Pass) -> Any:
    """Loads four entries before it uses any, even in a shorter row."""
    return sweep.fused_pass(kernel, _walk_by_fours)


def fields_first(kernel: Pass) -> Any:
    """Loads an element's fields before its product, so that the two waits overlap.

    The body gets a table of one element, which the compiler keeps in registers.
    """
    multiply = sweep.row_product(kernel.product, sweep.row_walk(kernel.product))
    body, axis = on_device(kernel.body), int(kernel is mixed_dual)
    last = int(SHIFTED_ZERO if axis else SHIFTED_COST)

    @cuda.jit(launch_bounds=sweep.launch_bounds(kernel))
    def early(
        starts: Array, indices: Array, doubles: Array, singles: Array,
        first_pieces: Array, piece_sums: Array, x: Array, v: Array, w: Array, s: Array,
        partial: Array, k: int, rows: int, by_thread: int, first_long_row: int,
    ) -> None:  # fmt: skip
        row, run, exists, shared = sweep.locate(rows, by_thread)
        leads = exists and (not shared or cuda.threadIdx.x & (WARP - 1) == 0)
        own, i = cuda.local.array((SINGLE_FIELDS, 1), np.float32), at(row)
        if leads:
            own[OFFSET, 0], own[SHIFTED_STEP, 0] = w[OFFSET, i], w[SHIFTED_STEP, i]
            own[SHIFTED_LOWER, 0], general = w[SHIFTED_LOWER, i], s[GENERAL + axis] > 0.0
            if general:
                own[SHIFTED_UPPER, 0] = w[SHIFTED_UPPER, i]
            if general or axis == 0:
                own[last, 0] = w[last, i]
        product = multiply(
            starts, indices, doubles, singles, first_pieces, piece_sums, x,
            1.0, row - first_long_row, run, exists, shared,
        )  # fmt: skip
        if leads:
            body(v, own, at(0), product, s, k)
            w[OFFSET, i] = own[OFFSET, 0]

    return early
