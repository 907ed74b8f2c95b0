"""The CUDA kernels. Each template becomes one kernel for each pass, with the body inlined.

Blocks have BLOCK threads. No kernel uses an atomic, so every sum has a fixed order.
"""

from typing import Any

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda.rows import BLOCK, WARP, WARPS
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.passes.arithmetic import power
from pdhg_kernels.program import Product

Array = Any

# Replaced in each compiled copy.
BODY: Any = None
CALL: Any = None
REAL: Any = None  # the product's type
APPLY: Any = None
STAGE: Any = None
ZEROS: Any = ()
PRODUCT = SUMS = TERM = 0

_NONE, _DOT, _MAX, _POWER = map(int, (Product.NONE, Product.DOT, Product.MAX, Product.POWER))
_SINGLE = int(Product.SINGLE)
_WARP_BITS, _BLOCK_BITS = WARP.bit_length() - 1, BLOCK.bit_length() - 1
_ALL_LANES = 0xFFFFFFFF
_STAGED = MAX_SUMS * WARPS


def at(index: Any) -> Any:
    """Use as an array index: unsigned, so that there is no test for a negative one."""
    return np.uint64(index)


def combine(total: float, term: float, product: int) -> float:
    if product == _MAX:
        return term if term > total else total
    return total + term


def warp_total(value: float, product: int) -> float:
    """Valid in lane 0."""
    offset = WARP // 2
    while offset > 0:
        value = combine(value, cuda.shfl_down_sync(_ALL_LANES, value, offset), product)
        offset >>= 1
    return value


def block_total(value: float, product: int, staged: Array) -> float:
    """Valid in thread 0."""
    thread = cuda.threadIdx.x
    value = warp_total(value, product)
    if thread % WARP == 0:
        staged[at(thread // WARP)] = value
    cuda.syncthreads()
    if thread == 0:
        for warp in range(1, WARPS):
            value = combine(value, staged[at(warp)], product)
    return value


def read_only(array: Array, index: Any) -> Any:
    """For what no thread of this kernel writes. `build` turns the hint into `ld.global.nc`."""
    return cuda.ldca(array, at(index))


def walk(
    indices: Array, values: Array, x: Array, entry: int, end: int, stride: Any, exponent: float
) -> float:
    """One thread's share of a row."""
    total = REAL(0.0)
    while entry < end:
        a, element = REAL(read_only(values, entry)), read_only(x, read_only(indices, entry))
        term = a * element if PRODUCT == _DOT or PRODUCT == _SINGLE else abs(a) * element
        if PRODUCT == _POWER:
            term = REAL(power(term, exponent) if term > 0.0 else 0.0)
        total = combine(total, term, PRODUCT)
        entry += stride
    return total


def walk_either(
    indices: Array,
    doubles: Array,
    singles: Array,
    x: Array,
    entry: int,
    end: int,
    stride: Any,
    exponent: float,
) -> float:
    """There are no `doubles` where the `singles` are exact."""
    if PRODUCT == _SINGLE or doubles.shape[0] == 0:
        return walk(indices, singles, x, entry, end, stride, exponent)
    return walk(indices, doubles, x, entry, end, stride, exponent)


def fused_pass(
    starts: Array,
    indices: Array,
    doubles: Array,
    singles: Array,
    first_pieces: Array,
    piece_sums: Array,
    x: Array,
    v: Array,
    w: Array,
    s: Array,
    partial_sums: Array,
    rows: int,
    first_warp_row: int,
    first_long_row: int,
    k: int,
) -> None:
    """The sparse product and the body, in one pass.

    The first blocks give a row to each thread and a slice to each warp. The rest give a row to
    each warp. Either way, a warp reads 32 neighbouring entries at a time.
    """
    thread, block = np.int64(cuda.threadIdx.x), np.int64(cuda.blockIdx.x)
    by_thread = rows if PRODUCT == _NONE else first_warp_row
    warp_block, lane = block - ((by_thread + BLOCK - 1) >> _BLOCK_BITS), thread & (WARP - 1)
    row, end, leads = block * BLOCK + thread, by_thread, True
    run = row >> _WARP_BITS
    if warp_block >= 0:
        run = warp_block * WARPS + (thread >> _WARP_BITS)
        row, end, leads = by_thread + run, rows, lane == 0
        run += (by_thread + WARP - 1) >> _WARP_BITS

    product = REAL(0.0)
    if PRODUCT != _NONE:
        exponent = s[at(k)] if PRODUCT == _POWER else 1.0
        if row < end and row < first_long_row:
            first, last = read_only(starts, run) + lane, read_only(starts, run + 1)
            product = walk_either(indices, doubles, singles, x, first, last, WARP, exponent)
        elif row < end:
            piece = first_pieces[at(row - first_long_row)] + lane
            while piece < first_pieces[at(row - first_long_row + 1)]:
                product = combine(product, REAL(piece_sums[at(piece)]), PRODUCT)
                piece += WARP
        if warp_block >= 0:
            product = warp_total(product, PRODUCT)
    staged = cuda.shared.array(_STAGED, np.float64)  # the compiler allows this in a kernel only
    APPLY(v, w, at(row), product, s, k, row < end and leads, staged, partial_sums)


def stage_term(terms: Any, staged: Array) -> None:
    """Each term has a copy of this that calls the next: a loop would need local memory."""
    thread, total = cuda.threadIdx.x, warp_total(terms[TERM], _DOT)
    if thread % WARP == 0:
        staged[at(TERM * WARPS + thread // WARP)] = total
    STAGE(terms, staged)


def stage_nothing(terms: Any, staged: Array) -> None:
    return


def apply_plain(
    v: Array,
    w: Array,
    row: int,
    product: float,
    s: Array,
    k: int,
    active: bool,
    staged: Array,
    sums: Array,
) -> None:
    if active:
        CALL(v, w, row, product, s, k)


def apply_and_sum(
    v: Array,
    w: Array,
    row: int,
    product: float,
    s: Array,
    k: int,
    active: bool,
    staged: Array,
    sums: Array,
) -> None:
    """Leaves the block's sums for `finish_sums`."""
    thread, terms = cuda.threadIdx.x, ZEROS
    if active:
        terms = CALL(v, w, row, product, s, k)
    STAGE(terms, staged)
    cuda.syncthreads()
    if thread < SUMS:
        total = 0.0
        for warp in range(WARPS):
            total += staged[at(thread * WARPS + warp)]
        sums[at(thread), at(cuda.blockIdx.x)] = total


def sum_pieces(
    piece_starts: Array,
    indices: Array,
    doubles: Array,
    singles: Array,
    piece_sums: Array,
    x: Array,
    s: Array,
    k: int,
) -> None:
    """Goes ahead of a product on an axis with long rows: a block for each piece."""
    piece = np.int64(cuda.blockIdx.x)
    first, last = piece_starts[at(piece)] + cuda.threadIdx.x, piece_starts[at(piece + 1)]
    exponent = s[at(k)] if PRODUCT == _POWER else 1.0
    share = np.float64(walk_either(indices, doubles, singles, x, first, last, BLOCK, exponent))
    total = block_total(share, PRODUCT, cuda.shared.array(WARPS, np.float64))
    if cuda.threadIdx.x == 0:
        piece_sums[at(piece)] = total


def finish_sums(partial_sums: Array, s: Array, blocks: int, into: int) -> None:
    """A block for each sum."""
    which, block, share = cuda.blockIdx.x, np.int64(cuda.threadIdx.x), 0.0
    while block < blocks:
        share += partial_sums[at(which), at(block)]
        block += BLOCK
    total = block_total(share, _DOT, cuda.shared.array(WARPS, np.float64))
    if cuda.threadIdx.x == 0:
        s[at(into + which)] = total


def on_scalars(s: Array) -> None:
    """One thread."""
    BODY(s)
