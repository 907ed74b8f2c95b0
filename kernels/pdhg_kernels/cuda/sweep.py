"""The solver's CUDA kernels, over the sliced layout of `rows`.

Each function below returns a kernel that closes over a pass's body and its kind of product. No
kernel uses an atomic, so every sum has a fixed order.

A kernel's arguments are the matrix (`starts`, `indices`, and its values as `doubles` or `singles`),
the other axis's vector `x`, this axis's float64 fields `v` and float32 fields `w`, the scalars `s`,
and the call's integer `k`.
"""

from typing import Any

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda.device import (
    Array,
    at,
    block_total,
    combine,
    group_total,
    on_device,
    read_only,
    wants_line_info,
)
from pdhg_kernels.cuda.rows import BLOCK, WARP, WARPS
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.passes import arithmetic
from pdhg_kernels.program import Pass, Product

power = on_device(arithmetic.power)
_WARP_BITS, _BLOCK_BITS = WARP.bit_length() - 1, BLOCK.bit_length() - 1
STAGED = MAX_SUMS * WARPS


def launch_bounds(kernel: Pass) -> tuple[int, int]:
    """The bounds that fit several blocks on a multiprocessor, so that loads overlap.

    Fewer blocks leave each thread more registers, which sums and a user's float64 rule need.
    The float32 passes fill the multiprocessor, as their short loads need the most warps to overlap.
    """
    if kernel.product == Product.SINGLE:
        return BLOCK, 8
    return BLOCK, 3 if kernel.has_own_rule else 4 if kernel.sums else 5


def row_walk(product: Product) -> Any:
    """One thread's share of a row."""
    single, maximum, powers = (product == p for p in (Product.SINGLE, Product.MAX, Product.POWER))
    signed, real = single or product == Product.DOT, np.float32 if single else np.float64

    @cuda.jit(device=True)
    def walk(
        indices: Array, values: Array, x: Array, entry: int, end: int, stride: Any, exponent: float
    ) -> Any:
        total = real(0.0)
        while entry < end:
            a, element = real(read_only(values, entry)), read_only(x, read_only(indices, entry))
            term = a * element if signed else abs(a) * element
            if powers:
                term = real(power(term, exponent) if term > 0.0 else 0.0)
            total = combine(total, term, maximum)
            entry += stride
        return total

    @cuda.jit(device=True)
    def walk_either(
        indices: Array, doubles: Array, singles: Array, x: Array,
        entry: int, end: int, stride: Any, exponent: float,
    ) -> float:  # fmt: skip
        """Walk the row over the `doubles`, or the `singles` if those are exact."""
        if single or doubles.shape[0] == 0:
            return walk(indices, singles, x, entry, end, stride, exponent)
        return walk(indices, doubles, x, entry, end, stride, exponent)

    return walk_either


def _body(kernel: Pass) -> Any:
    """The pass's body, as a function of both tables of fields."""
    # LLVM inlines them all later, with their own lines. But a call cannot return a tuple of one.
    inline = "always" if len(kernel.sums) == 1 else "never"
    device = cuda.jit(device=True, inline=inline, lineinfo=wants_line_info())
    body = device(on_device(kernel.body).py_func)

    def on_doubles(v: Array, w: Array, i: int, product: float, s: Array, k: int) -> Any:
        return body(v, i, product, s, k)

    return body if kernel.singles else device(on_doubles)


def _staging(count: int) -> Any:
    """Adds up each of so many terms over the warp. A loop over a tuple would need local memory."""
    earlier, term = _staging(count - 1) if count > 1 else None, count - 1

    def stage_last(terms: Any, staged: Array) -> None:
        thread, total = cuda.threadIdx.x, group_total(terms[term], WARP, False)
        if thread % WARP == 0:
            staged[at(term * WARPS + thread // WARP)] = total

    last = cuda.jit(stage_last, device=True)

    def stage_all(terms: Any, staged: Array) -> None:
        earlier(terms, staged)  # type: ignore[misc]
        last(terms, staged)

    return last if earlier is None else cuda.jit(stage_all, device=True)


def application(kernel: Pass) -> Any:
    """Runs the body on the threads that are active, and leaves the block's sums in `partial`."""
    body, count = _body(kernel), len(kernel.sums)
    zeros, stage = (0.0,) * count, _staging(max(count, 1))

    def plain(
        v: Array, w: Array, i: int, product: float, s: Array, k: int,
        active: bool, staged: Array, partial: Array,
    ) -> None:  # fmt: skip
        if active:
            body(v, w, i, product, s, k)

    def summing(
        v: Array, w: Array, i: int, product: float, s: Array, k: int,
        active: bool, staged: Array, partial: Array,
    ) -> None:  # fmt: skip
        thread, terms = cuda.threadIdx.x, zeros
        if active:
            terms = body(v, w, i, product, s, k)
        stage(terms, staged)
        cuda.syncthreads()
        if thread < count:
            total = 0.0
            for warp in range(WARPS):
                total += staged[at(thread * WARPS + warp)]
            partial[at(thread), at(cuda.blockIdx.x)] = total

    return cuda.jit(summing if count else plain, device=True)


@cuda.jit(device=True)
def locate(rows: int, by_thread: int) -> tuple[Any, ...]:
    """This thread's row, and its place in `starts`; whether it has a row, and whether it shares it.

    The first blocks give a row to each thread and a slice to each warp. The rest give a row to
    each warp. Either way, a warp reads 32 neighbouring entries at a time.
    """
    thread, block = np.int64(cuda.threadIdx.x), np.int64(cuda.blockIdx.x)
    warp_block = block - ((by_thread + BLOCK - 1) >> _BLOCK_BITS)
    row, end = block * BLOCK + thread, by_thread
    run = row >> _WARP_BITS
    if warp_block >= 0:
        run = warp_block * WARPS + (thread >> _WARP_BITS)
        row, end = by_thread + run, rows
        run += (by_thread + WARP - 1) >> _WARP_BITS
    return row, run, row < end, warp_block >= 0


def row_product(kind: Product, walk: Any) -> Any:
    """The product of the row that `locate` gave. If a warp shares it, its first lane has it."""
    maximum, real = kind == Product.MAX, np.float32 if kind == Product.SINGLE else np.float64

    @cuda.jit(device=True)
    def multiply(
        starts: Array, indices: Array, doubles: Array, singles: Array,
        first_pieces: Array, piece_sums: Array, x: Array, exponent: float,
        long_row: int, run: int, exists: bool, shared: bool,
    ) -> Any:  # fmt: skip
        product, lane = real(0.0), np.int64(cuda.threadIdx.x) & (WARP - 1)
        if exists and long_row < 0:
            first, last = read_only(starts, run) + lane, read_only(starts, run + 1)
            product = walk(indices, doubles, singles, x, first, last, WARP, exponent)
        elif exists:
            piece = first_pieces[at(long_row)] + lane
            while piece < first_pieces[at(long_row + 1)]:
                product = combine(product, real(piece_sums[at(piece)]), maximum)
                piece += WARP
        if shared:
            product = group_total(product, WARP, maximum)
        return product

    return multiply


def fused_pass(kernel: Pass, walk: Any = None) -> Any:
    """The sparse product and the body, in one pass. `walk` may replace `row_walk`'s."""
    multiply = row_product(kernel.product, walk or row_walk(kernel.product))
    apply, powers = application(kernel), kernel.product == Product.POWER

    @cuda.jit(launch_bounds=launch_bounds(kernel))
    def sweep(
        starts: Array, indices: Array, doubles: Array, singles: Array,
        first_pieces: Array, piece_sums: Array, x: Array, v: Array, w: Array, s: Array,
        partial: Array, k: int, rows: int, by_thread: int, first_long_row: int,
    ) -> None:  # fmt: skip
        row, run, exists, shared = locate(rows, by_thread)
        product = multiply(
            starts, indices, doubles, singles, first_pieces, piece_sums, x,
            s[at(k)] if powers else 1.0, row - first_long_row, run, exists, shared,
        )  # fmt: skip
        leads = exists and (not shared or cuda.threadIdx.x & (WARP - 1) == 0)
        staged = cuda.shared.array(STAGED, np.float64)  # the compiler allows this in a kernel only
        apply(v, w, at(row), product, s, k, leads, staged, partial)

    return sweep


def plain_pass(kernel: Pass) -> Any:
    """The kernel for a pass without a product: a thread for each element, in any layout."""
    apply = application(kernel)

    @cuda.jit(launch_bounds=launch_bounds(kernel))
    def sweep(v: Array, w: Array, s: Array, partial: Array, k: int, rows: int) -> None:
        row = np.int64(cuda.blockIdx.x) * BLOCK + cuda.threadIdx.x
        staged = cuda.shared.array(STAGED, np.float64)
        apply(v, w, at(row), 0.0, s, k, row < rows, staged, partial)

    return sweep


def sum_pieces(product: Product) -> Any:
    """The kernel that goes ahead of a product with long rows, with a block for each piece."""
    walk, maximum, powers = row_walk(product), product == Product.MAX, product == Product.POWER

    @cuda.jit
    def pieces(
        piece_starts: Array, indices: Array, doubles: Array, singles: Array,
        piece_sums: Array, x: Array, s: Array, k: int,
    ) -> None:  # fmt: skip
        piece, exponent = np.int64(cuda.blockIdx.x), s[at(k)] if powers else 1.0
        first, last = piece_starts[at(piece)] + cuda.threadIdx.x, piece_starts[at(piece + 1)]
        share = np.float64(walk(indices, doubles, singles, x, first, last, BLOCK, exponent))
        total = block_total(share, cuda.shared.array(WARPS, np.float64), maximum)
        if cuda.threadIdx.x == 0:
            piece_sums[at(piece)] = total

    return pieces


def on_scalars(kernel: Pass) -> Any:
    """The one-thread kernel of a pass on the scalars."""
    return cuda.jit(on_device(kernel.body).py_func)


@cuda.jit(device=True)
def _finish_sum(partial: Array, s: Array, blocks: int, into: int, staged: Array) -> None:
    which, block, share = cuda.blockIdx.x, np.int64(cuda.threadIdx.x), 0.0
    while block < blocks:
        share += partial[at(which), at(block)]
        block += BLOCK
    total = block_total(share, staged, False)
    if cuda.threadIdx.x == 0:
        s[at(into + which)] = total


@cuda.jit
def finish_sums(partial: Array, s: Array, blocks: int, into: int) -> None:
    """The kernel that adds up the blocks' sums, with a block for each sum."""
    _finish_sum(partial, s, blocks, into, cuda.shared.array(WARPS, np.float64))


def finish_sum_and(kernel: Pass) -> Any:
    """Finishes a lone sum and then runs a pass on the scalars, which saves a launch."""
    body = on_device(kernel.body)

    @cuda.jit
    def finish(partial: Array, s: Array, blocks: int, into: int, k: int) -> None:
        _finish_sum(partial, s, blocks, into, cuda.shared.array(WARPS, np.float64))
        if cuda.threadIdx.x == 0:
            body(s, k)

    return finish


@cuda.jit
def gather(source: Array, indices: Array, target: Array) -> None:
    """The kernel that moves a vector between the problem's order and the slots'."""
    i = np.int64(cuda.blockIdx.x) * BLOCK + cuda.threadIdx.x
    if i < indices.shape[0]:
        target[at(i)] = source[at(indices[at(i)])]


@cuda.jit
def fill(target: Array, value: float) -> None:
    """The kernel that gives a vector one value throughout, with nothing to upload."""
    i = np.int64(cuda.blockIdx.x) * BLOCK + cuda.threadIdx.x
    if i < target.shape[0]:
        target[at(i)] = value


@cuda.jit
def set_scalar(s: Array, index: int, value: float) -> None:
    """The kernel that sets a scalar from its argument, so the host waits for no copy."""
    s[at(index)] = value
