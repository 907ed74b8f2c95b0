"""Compiles the kernels to cubins, which are cached on disk beside their PTX.

Numba compiles and CuPy launches, so the code that runs on a GPU is assembled from the very PTX
that the tests execute, and no launch can hide a copy or a synchronisation.
"""

import functools
import hashlib
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba_cuda_mlir
from cuda.bindings import nvjitlink
from numba_cuda_mlir import cuda
from numba_cuda_mlir.types import float32, float64, int32, int64, uint32

from pdhg_kernels import cache
from pdhg_kernels.csr import never_stop
from pdhg_kernels.cuda import csr, sweep
from pdhg_kernels.cuda.device import wants_line_info
from pdhg_kernels.cuda.rows import BLOCK
from pdhg_kernels.jit import code_digest, compiling, source_digest
from pdhg_kernels.numba_private import compiler_lock
from pdhg_kernels.program import Pass, Product

NEWEST_PTX = 80  # later GPUs get the same PTX, assembled for them
# The threads that a multiprocessor holds, where launch bounds could ask for more.
_MOST_THREADS = {75: 1024} | dict.fromkeys((86, 87, 89, 110, 120, 121), 1536)

_VECTOR, _SINGLES, _TABLE, _OFFSETS = float64[::1], float32[::1], float64[:, ::1], int64[::1]
_MATRIX = _OFFSETS, uint32[::1], _VECTOR, _SINGLES
_CSR = _OFFSETS, uint32[::1], _VECTOR, int32[::1], int64, int64
_STATE = _TABLE, float32[:, ::1], _VECTOR, _TABLE, int64  # v, w, s, the blocks' sums, and k
_SUMS = _TABLE, _VECTOR, int64, int64


class Kernel(NamedTuple):
    """What to compile: `make(*arguments)`, a `cuda.jit` kernel. A profile shows it as `name`."""

    name: str
    signature: tuple[Any, ...]
    make: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


def _ready_made(kernel: Any, signature: tuple[Any, ...]) -> Kernel:
    return Kernel(kernel.py_func.__name__, signature, lambda: kernel)


FINISH_SUMS = _ready_made(sweep.finish_sums, _SUMS)
GATHER = _ready_made(sweep.gather, (_VECTOR, uint32[::1], _VECTOR))
FILL = _ready_made(sweep.fill, (_VECTOR, float64))
SET_SCALAR = _ready_made(sweep.set_scalar, (_VECTOR, int64, float64))


def pass_kernel(kernel: Pass) -> Kernel:
    if kernel.product == Product.SCALAR:
        return Kernel(kernel.name, (_VECTOR, int64), sweep.on_scalars, (kernel,))
    if kernel.product == Product.NONE:
        return Kernel(kernel.name, (*_STATE, int64), sweep.plain_pass, (kernel,))
    x = _SINGLES if kernel.product == Product.SINGLE else _VECTOR
    signature = *_MATRIX, _OFFSETS, _VECTOR, x, *_STATE, *[int64] * 3
    return Kernel(kernel.name, signature, sweep.fused_pass, (kernel,))


def csr_kernel(kernel: Pass) -> Kernel:
    name = f"csr_{kernel.name.removeprefix('online_')}"
    return Kernel(name, (*_CSR, _VECTOR, *_STATE), csr.csr_pass, (kernel,))


def finishing_kernel(kernel: Pass) -> Kernel:
    name = f"finish_sum_and_{kernel.name}"
    return Kernel(name, (*_SUMS, int64), sweep.finish_sum_and, (kernel,))


def piece_kernel(product: Product) -> Kernel:
    x = _SINGLES if product == Product.SINGLE else _VECTOR
    signature = *_MATRIX, _VECTOR, x, _VECTOR, int64
    return Kernel(f"sum_pieces_{product.name.lower()}", signature, sweep.sum_pieces, (product,))


def without_a_device() -> Any:
    """A context in which the compiler does not ask the driver, whose answer it does not use."""
    from unittest import mock

    def capability(as_type: type = str) -> Any:
        return (8, 0) if as_type is tuple else "sm_80"

    return mock.patch("numba_cuda_mlir.tools.get_gpu_compute_capability", capability)


def to_ptx(kernel: Kernel, capability: int, line_info: bool) -> str:
    made = kernel.make(*kernel.arguments)
    ptx, _ = cuda.compile_ptx(
        made.py_func,
        kernel.signature,
        cc=divmod(capability, 10),
        lineinfo=line_info,
        launch_bounds=made.targetoptions.get("launch_bounds"),
        abi_info={"abi_name": kernel.name},
    )
    return _amended(str(ptx), kernel)


def _constant_words(signature: tuple[Any, ...]) -> Iterator[tuple[int, int]]:
    """The place and value of each array's offset and last stride, among `Launch.words`."""
    first = 0
    for argument in signature:
        words = 3 + 2 * argument.ndim if hasattr(argument, "ndim") else 1
        if words > 1:
            yield from ((first + 2, 0), (first + words - 1, 1))
        first += words


def _amended(ptx: str, kernel: Kernel) -> str:
    """The compiler's PTX, with the only three changes for which it has no option."""
    # It multiplies every index by a stride, even in a contiguous array. That takes registers.
    for place, value in _constant_words(kernel.signature):
        load = rf"ld\.param\.[ub]64\s+(%\w+), \[{kernel.name}_param_{place}\]"
        ptx = re.sub(load, rf"mov.u64 \1, {value}", ptx)
    # It has no load through the read-only cache, so `read_only` asks for a kind that nothing uses.
    ptx = ptx.replace("ld.global.ca", "ld.global.nc").replace("ld.ca", "ld.global.nc")
    if not re.search(r"\bcall\b", ptx):  # it keeps a dead copy of all that it inlined
        ptx = re.sub(r"^\.visible \.func.*?^}$", "", ptx, flags=re.MULTILINE | re.DOTALL)
    return ptx


def assemble(ptx: str, capability: int, line_info: bool) -> tuple[bytes, str]:
    """The cubin, and the assembler's report on registers and spills."""
    blocks = _MOST_THREADS.get(capability, 2048) // BLOCK
    ptx = re.sub(r"(?<=\.minnctapersm )\d+", lambda asked: str(min(int(asked[0]), blocks)), ptx)
    options = [f"-arch=sm_{capability}", "-Xptxas=-v", "-verbose", "-no-cache"]
    options += ["-lineinfo"] * line_info
    linker, text = nvjitlink.create(len(options), options), ptx.encode()
    try:
        nvjitlink.add_data(linker, nvjitlink.InputType.PTX, text, len(text), "kernel.ptx")
        nvjitlink.complete(linker)
        cubin = bytearray(nvjitlink.get_linked_cubin_size(linker))
        nvjitlink.get_linked_cubin(linker, cubin)
        report = bytearray(nvjitlink.get_info_log_size(linker))
        nvjitlink.get_info_log(linker, report)
    finally:
        nvjitlink.destroy(linker)
    return bytes(cubin), report.decode().rstrip("\0")


@functools.cache
def _scratch_folder() -> Any:
    return tempfile.TemporaryDirectory(prefix="pdhg-")


def _file_name(kernel: Kernel, capability: int, suffix: str) -> str:
    versions = numba_cuda_mlir.__version__, nvjitlink.version()
    bodies = [code_digest(given) for given in kernel.arguments if isinstance(given, Pass)]
    key = repr((source_digest(Path(__file__).parent), bodies, versions, wants_line_info()))
    return f"{kernel.name}-sm_{capability}-{hashlib.sha256(key.encode()).hexdigest()[:10]}{suffix}"


def _store(path: Path, data: bytes) -> None:
    """Write a file to the cache, with a checksum beside it."""
    cache.replace(path, data)
    cache.replace(Path(f"{path}.sha256"), hashlib.sha256(data).digest())


def _is_whole(path: Path) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).digest() == Path(f"{path}.sha256").read_bytes()
    except OSError:
        return False


def cubin_path(kernel: Kernel, capability: int, tell: Callable[[], None] = never_stop) -> Path:
    """The path of a kernel's machine code. If it must be compiled, `tell` is called first.

    The same path with .ptx and .log holds the PTX and the report.
    """
    with compiling(), compiler_lock:
        name, target = _file_name(kernel, capability, ".cubin"), min(capability, NEWEST_PTX)
        for path in (folder / name for folder in cache.folders()):
            if _is_built(path):
                return path
        if not _is_built(path := Path(cache.writable_folder() or _scratch_folder().name, name)):
            tell()
            source = path.with_name(_file_name(kernel, target, ".ptx"))
            line_info = wants_line_info()
            ptx = source.read_text() if _is_whole(source) else to_ptx(kernel, target, line_info)
            cubin, report = assemble(ptx, capability, line_info)
            for place in {source, path.with_suffix(".ptx")}:
                _store(place, ptx.encode())
            _store(path.with_suffix(".log"), report.encode())
            _store(path, cubin)
    return path


def _is_built(path: Path) -> bool:
    return all(_is_whole(path.with_suffix(suffix)) for suffix in (".cubin", ".ptx", ".log"))
