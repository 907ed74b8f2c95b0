"""A pass over plain CSR: the sparse product and the pass's body in one kernel.

Blocks have BLOCK threads. Each row gets a group of 2^`bits` of them. A row of more than `longest`
entries is listed in `long_rows`, and gets one of the first blocks to itself. The other arguments
are those of the kernels in `sweep`.
"""

from typing import Any

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda.device import Array, across_warps, at, group_total, read_only
from pdhg_kernels.cuda.rows import BLOCK, WARP
from pdhg_kernels.cuda.sweep import STAGED, application, launch_bounds
from pdhg_kernels.program import Pass


@cuda.jit(device=True)
def row_product(
    indptr: Array, indices: Array, data: Array, long_rows: Array, bits: int, longest: int,
    vector: Array, staged: Array,
) -> tuple[int, float]:  # fmt: skip
    """The row whose product with `vector` this thread has, and that product; or else row −1."""
    thread, block = np.int64(cuda.threadIdx.x), np.int64(cuda.blockIdx.x) - long_rows.shape[0]
    row, width = (block * BLOCK + thread) >> bits, 1 << bits
    if block < 0:
        row, width = np.int64(long_rows[at(cuda.blockIdx.x)]), BLOCK
    lane, product, owned = thread & (width - 1), 0.0, False
    if row < indptr.shape[0] - 1:
        first, end = read_only(indptr, row), read_only(indptr, row + 1)
        owned = block < 0 or end - first <= longest
        entry = first + lane if owned else end
        while entry < end:
            product += read_only(data, entry) * read_only(vector, read_only(indices, entry))
            entry += width
    product = group_total(product, min(width, WARP), False)
    if block < 0:
        product = across_warps(product, staged, False)
    return (row if owned and lane == 0 else -1), product


def csr_pass(kernel: Pass) -> Any:
    """The kernel for a pass whose product is a plain dot product."""
    apply = application(kernel)

    @cuda.jit(launch_bounds=launch_bounds(kernel))
    def sweep(
        indptr: Array, indices: Array, data: Array, long_rows: Array, bits: int, longest: int,
        x: Array, v: Array, w: Array, s: Array, partial: Array, k: int,
    ) -> None:  # fmt: skip
        staged = cuda.shared.array(STAGED, np.float64)
        row, product = row_product(indptr, indices, data, long_rows, bits, longest, x, staged)
        if cuda.blockIdx.x < long_rows.shape[0]:
            cuda.syncthreads()  # the product is read from `staged` before the sums go there
        apply(v, w, at(row), product, s, k, row >= 0, staged, partial)

    return sweep
