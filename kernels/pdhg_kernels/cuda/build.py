"""Compiles the kernels to cubins, which are cached on disk beside their PTX.

Numba compiles and CuPy launches, so the code that runs on a GPU is assembled from the very PTX
that the tests execute, and no launch can hide a copy or a synchronisation.
"""

import functools
import hashlib
import os
import re
import secrets
import tempfile
import types
from pathlib import Path
from typing import Any, NamedTuple

import numba_cuda_mlir
import numpy as np
from cuda.bindings import nvjitlink
from numba.core.compiler_lock import global_compiler_lock
from numba_cuda_mlir import cuda
from numba_cuda_mlir.types import float32, float64, int64, uint32

from pdhg_kernels.cuda import sweep
from pdhg_kernels.cuda.rows import BLOCK
from pdhg_kernels.jit import compiling, source_digest
from pdhg_kernels.program import (
    Pass,
    Product,
    specialise,
    translate,
    with_both_tables,
    with_doubles,
)

NEWEST_PTX = 80  # later GPUs get the same PTX, assembled for them

_VECTOR, _TABLE, _OFFSETS = float64[::1], float64[:, ::1], int64[::1]
_MATRIX = _OFFSETS, uint32[::1], _VECTOR, float32[::1]
_BLOCKS_TO_FIT = 5  # on a multiprocessor; with that bound the assembler lets the loads overlap


def _signature(kernel: "Kernel") -> tuple[Any, ...]:
    x = float32[::1] if kernel.product == Product.SINGLE else _VECTOR
    fields = _TABLE, float32[:, ::1]
    signatures: dict[Any, tuple[Any, ...]] = {
        sweep.fused_pass: (*_MATRIX, _OFFSETS, _VECTOR, x, *fields, _VECTOR, _TABLE, *[int64] * 4),
        sweep.sum_pieces: (*_MATRIX, _VECTOR, x, _VECTOR, int64),
        sweep.finish_sums: (_TABLE, _VECTOR, int64, int64),
        sweep.on_scalars: (_VECTOR,),
    }
    return signatures[kernel.template]


class Kernel(NamedTuple):
    """What to compile. `name` is the one that a profile shows."""

    name: str
    template: Any
    body: Any = None
    product: Product = Product.NONE
    sums: int = 0
    singles: bool = False


FINISH_SUMS = Kernel("finish_sums", sweep.finish_sums)


def pass_kernel(kernel: Pass) -> Kernel:
    template = sweep.on_scalars if kernel.product == Product.SCALAR else sweep.fused_pass
    return Kernel(
        kernel.name, template, kernel.body, kernel.product, len(kernel.sums), kernel.singles
    )


def piece_kernel(product: Product) -> Kernel:
    return Kernel(f"sum_pieces_{product.name.lower()}", sweep.sum_pieces, product=product)


def to_ptx(kernel: Kernel, capability: int, line_info: bool) -> str:
    names = {**vars(sweep), "PRODUCT": int(kernel.product), "SUMS": kernel.sums}
    names |= {"BODY": kernel.body, "ZEROS": (0.0,) * kernel.sums}
    call = with_both_tables if kernel.singles else with_doubles
    names["CALL"] = specialise(call, "call_body", {"BODY": kernel.body})
    names["REAL"] = np.float32 if kernel.product == Product.SINGLE else np.float64
    for name, value in vars(sweep).items():
        if isinstance(value, types.FunctionType) and value.__module__ == sweep.__name__:
            names[name] = types.FunctionType(value.__code__, names)
    names["APPLY"] = names["apply_and_sum" if kernel.sums else "apply_plain"]
    names["STAGE"] = sweep.stage_nothing
    for term in range(kernel.sums):
        names["STAGE"] = specialise(names["stage_term"], f"stage_term_{term}", {"TERM": term})

    def device_function(function: Any) -> Any:
        # LLVM inlines all of them later. Doing it here would credit their lines to the wrong file,
        # but the compiler cannot return a tuple of one from a call.
        early = kernel.sums == 1 and function.__name__ in (kernel.name, "call_body", "keep")
        inline = "always" if early else "never"
        return cuda.jit(function, device=True, lineinfo=line_info, inline=inline)

    entry = translate(names[kernel.template.__name__], device_function, {}).py_func
    ptx, _ = cuda.compile_ptx(
        specialise(entry, kernel.name, {}),
        _signature(kernel),
        cc=divmod(capability, 10),
        lineinfo=line_info,
    )
    if not re.search(r"\bcall\b", ptx):  # the compiler keeps a copy of all that it inlined
        ptx = re.sub(r"^\.visible \.func.*?^}$", "", ptx, flags=re.MULTILINE | re.DOTALL)
    ptx = re.sub(r"\bld(\.global)?\.ca\b", "ld.global.nc", ptx)
    if kernel.template is sweep.fused_pass:
        blocks = _BLOCKS_TO_FIT if capability >= 80 and not kernel.sums else 4
        bounds = f".maxntid {BLOCK}, 1, 1\n.minnctapersm {blocks}\n"
        ptx = re.sub(r"(\.entry[^{]*)\{", rf"\1{bounds}{{", ptx, count=1)
    return str(ptx).replace(re.findall(r"\.entry\s+([\w$]+)", ptx)[0], kernel.name)


def assemble(ptx: str, capability: int, line_info: bool) -> tuple[bytes, str]:
    """The cubin, and the assembler's report on registers and spills."""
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
def _cache_folder() -> Any:
    """Something whose `name` is a writable folder."""
    home = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
    for folder in Path(__file__).parent / "__pycache__", Path(home, "pdhg"):
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return types.SimpleNamespace(name=folder)
    return tempfile.TemporaryDirectory(prefix="pdhg-")


def _cached(kernel: Kernel, capability: int, suffix: str) -> Path:
    versions = numba_cuda_mlir.__version__, nvjitlink.version()
    key = repr((source_digest(Path(__file__).parent), versions, _wants_line_info()))
    tag = hashlib.sha256(key.encode()).hexdigest()[:10]
    return Path(_cache_folder().name, f"{kernel.name}-sm_{capability}-{tag}{suffix}")


def _wants_line_info() -> bool:
    return os.environ.get("PDHG_CUDA_LINEINFO", "0") != "0"


def _store(path: Path, data: bytes) -> None:
    """With a checksum beside it."""
    for place, content in (path, data), (_checksum(path), hashlib.sha256(data).digest()):
        draft = place.with_suffix(f".{secrets.token_hex(6)}")
        draft.write_bytes(content)
        draft.replace(place)


def _checksum(path: Path) -> Path:
    return path.with_name(path.name + ".sha256")


def _is_whole(path: Path) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).digest() == _checksum(path).read_bytes()
    except OSError:
        return False


def cubin_path(kernel: Kernel, capability: int) -> Path:
    """Compile if need be. The same path with .ptx and .log holds the PTX and the report."""
    with compiling(), global_compiler_lock:
        path, target = _cached(kernel, capability, ".cubin"), min(capability, NEWEST_PTX)
        if not all(_is_whole(path.with_suffix(suffix)) for suffix in (".cubin", ".ptx", ".log")):
            source, line_info = _cached(kernel, target, ".ptx"), _wants_line_info()
            ptx = source.read_text() if _is_whole(source) else to_ptx(kernel, target, line_info)
            cubin, report = assemble(ptx, capability, line_info)
            for place in {source, path.with_suffix(".ptx")}:
                _store(place, ptx.encode())
            _store(path.with_suffix(".log"), report.encode())
            _store(path, cubin)
    return path
