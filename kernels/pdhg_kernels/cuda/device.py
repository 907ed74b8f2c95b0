"""The device functions that all kernels share. Blocks have BLOCK threads."""

import functools
import math
import os
from typing import Any

import numpy as np
from numba_cuda_mlir import cuda

from pdhg_kernels.cuda.rows import WARP, WARPS
from pdhg_kernels.jit import translate
from pdhg_kernels.passes import arithmetic

Array = Any
ALL_LANES = 0xFFFFFFFF
_compiled: dict[bool, dict[Any, Any]] = {False: {}, True: {}}


def wants_line_info() -> bool:
    return os.environ.get("PDHG_CUDA_LINEINFO", "0") != "0"


def _sqrt(value: Any) -> Any:
    """The square root, since this compiler has no np.sqrt of a number."""
    return math.sqrt(value)


def on_device(function: Any) -> Any:
    """A plain function of `passes` as a device function, which LLVM inlines.

    If Numba did that, a profile would credit its lines to the caller.
    """
    lines = wants_line_info()
    compile_ = functools.partial(cuda.jit, device=True, inline="never", lineinfo=lines)
    _compiled[lines].setdefault(arithmetic.sqrt, compile_(_sqrt))
    return translate(function, compile_, _compiled[lines])


@cuda.jit(device=True)
def at(index: Any) -> Any:
    """Use as an array index: unsigned, so that there is no test for a negative one."""
    return np.uint64(index)


@cuda.jit(device=True)
def read_only(array: Array, index: Any) -> Any:
    """Load what no thread of this kernel writes. `build` turns it into `ld.global.nc`."""
    return cuda.ldca(array, at(index))


@cuda.jit(device=True)
def combine(total: float, term: float, maximum: bool) -> float:
    if maximum:
        return term if term > total else total
    return total + term


@cuda.jit(device=True)
def group_total(value: float, width: int, maximum: bool) -> float:
    """The sum over `width` neighbouring lanes, a power of two. The first of them has it."""
    offset = width >> 1
    while offset > 0:
        value = combine(value, cuda.shfl_down_sync(ALL_LANES, value, offset), maximum)
        offset >>= 1
    return value


@cuda.jit(device=True)
def across_warps(value: float, staged: Array, maximum: bool) -> float:
    """The sum of each warp's first lane, in thread 0. `staged` is shared memory for them."""
    thread = cuda.threadIdx.x
    cuda.syncthreads()  # an earlier total may still be reading
    if thread % WARP == 0:
        staged[at(thread // WARP)] = value
    cuda.syncthreads()
    if thread == 0:
        for warp in range(1, WARPS):
            value = combine(value, staged[at(warp)], maximum)
    return value


@cuda.jit(device=True)
def block_total(value: float, staged: Array, maximum: bool) -> float:
    return across_warps(group_total(value, WARP, maximum), staged, maximum)
