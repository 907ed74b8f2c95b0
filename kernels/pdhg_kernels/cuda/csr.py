"""The paper's fused step over plain CSR: product, update, projection and mask in one pass.

`csr_primal` runs over the rows of Aᵀ and `csr_dual` over those of A, in blocks of BLOCK threads.
Each row gets a group of 2^`bits` threads. A row of more than `longest` entries is listed in
`long_rows`, and gets one of the first blocks to itself. No sum uses an atomic, so each has a fixed
order: a block leaves its share of the norm in `partial`, which `finish_sums` adds up into `norm`.

The formulas are in `passes.online`. T and Σ are float64, and AdaGrad's state is float32.
"""

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda.device import (
    Array,
    across_warps,
    at,
    block_sum,
    group_sum,
    on_device,
    read_only,
)
from pdhg_kernels.cuda.rows import BLOCK, WARP, WARPS
from pdhg_kernels.passes import arithmetic, online

project, primal_descent = on_device(online.project), on_device(online.primal_descent)
dual_step, dual_descent = on_device(arithmetic.dual_step), on_device(online.dual_descent)
descent_factor, adagrad = on_device(online.descent_factor), on_device(online.adagrad)
LAUNCH_BOUNDS = BLOCK, 4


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
    product = group_sum(product, min(width, WARP))
    if block < 0:
        product = across_warps(product, staged, False)
    return (row if owned and lane == 0 else -1), product


@cuda.jit(device=True)
def update(
    i: int, metric: Array, squares: Array, pending: Array, norm: Array,
    step_size: float, rate: float, normalize: int,
) -> None:  # fmt: skip
    """AdaGrad on T or Σ, with the gradient that the last pass left and its norm."""
    if rate > 0 and pending[i] != 0:
        factor = descent_factor(step_size, norm[0], normalize != 0)
        metric[i], squares[i] = adagrad(metric[i], squares[i], pending[i], factor, rate, 1.0)


@cuda.jit(launch_bounds=LAUNCH_BOUNDS)
def csr_primal(
    indptr: Array, indices: Array, data: Array, long_rows: Array, bits: int, longest: int,
    y: Array, c: Array, lower: Array, upper: Array, x: Array, partial: Array,
    T: Array, squares: Array, pending: Array, norm: Array,
    step_size: float, rate: float, normalize: int,
) -> None:  # fmt: skip
    staged, square = cuda.shared.array(WARPS, np.float64), 0.0
    row, product = row_product(indptr, indices, data, long_rows, bits, longest, y, staged)
    if row >= 0:
        j = at(row)
        update(j, T, squares, pending, norm, step_size, rate, normalize)
        gradient = c[j] - product  # g = c − Aᵀy
        x[j], mask = project(x[j], step_size * T[j], gradient, lower[j], upper[j])
        pending[j], square = primal_descent(gradient, mask)  # g∘g∘𝕀
    square = block_sum(square, staged)
    if cuda.threadIdx.x == 0:
        partial[0, at(cuda.blockIdx.x)] = square


@cuda.jit(launch_bounds=LAUNCH_BOUNDS)
def csr_dual(
    indptr: Array, indices: Array, data: Array, long_rows: Array, bits: int, longest: int,
    x: Array, activity: Array, lower: Array, upper: Array, y: Array, partial: Array,
    Sigma: Array, squares: Array, pending: Array, norm: Array,
    step_size: float, rate: float, normalize: int,
) -> None:  # fmt: skip
    staged, residual = cuda.shared.array(WARPS, np.float64), 0.0
    row, product = row_product(indptr, indices, data, long_rows, bits, longest, x, staged)
    if row >= 0:
        i = at(row)
        update(i, Sigma, squares, pending, norm, step_size, rate, normalize)
        reflected = product + (product - activity[i])  # A(2x̂ − x)
        y[i] = dual_step(y[i], step_size * Sigma[i], reflected, lower[i], upper[i], 0.0)
        residual, ahead = dual_descent(y[i], lower[i], upper[i], activity[i], reflected)
        pending[i], activity[i] = np.float32(residual * ahead), product
    square = block_sum(residual * residual, staged)
    if cuda.threadIdx.x == 0:
        partial[0, at(cuda.blockIdx.x)] = square


@cuda.jit(launch_bounds=LAUNCH_BOUNDS)
def csr_update(
    metric: Array, squares: Array, pending: Array, norm: Array,
    step_size: float, rate: float, normalize: int,
) -> None:  # fmt: skip
    """Apply what is pending now, for one who reads T or Σ. A thread for each element."""
    i = np.int64(cuda.blockIdx.x) * BLOCK + cuda.threadIdx.x
    if i < metric.shape[0]:
        update(at(i), metric, squares, pending, norm, step_size, rate, normalize)
        pending[at(i)] = 0
