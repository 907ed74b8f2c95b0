"""How CPU code is compiled: lazily, for one signature, and cached on disk."""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Annotated, Any, ParamSpec, TypeVar, cast, get_type_hints

import llvmlite
import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from pdhg_kernels import cache
from pdhg_kernels.fields import Field
from pdhg_kernels.numba_private import compiler_lock, target, through_own_cache
from pdhg_kernels.program import Pass, called_functions, globals_of

P = ParamSpec("P")
T = TypeVar("T")


def _vector(element: Any, readonly: bool = False) -> Any:
    return types.Array(element, 1, "C", readonly=readonly)


# A kernel's annotations are its signature, so read-only input never compiles a second copy.
Floats = Annotated[NDArray[np.float64], _vector(types.float64)]
Singles = Annotated[NDArray[np.float32], _vector(types.float32)]
Longs = Annotated[NDArray[np.int64], _vector(types.int64)]
Ints = Annotated[NDArray[np.int32], _vector(types.int32)]
Bytes = Annotated[NDArray[np.uint8], _vector(types.uint8)]
Codes = Annotated[NDArray[np.int8], _vector(types.int8)]
Flags = Annotated[NDArray[np.bool_], _vector(types.boolean)]
ConstFloats = Annotated[NDArray[np.float64], _vector(types.float64, True)]
ConstLongs = Annotated[NDArray[np.int64], _vector(types.int64, True)]
ConstInts = Annotated[NDArray[np.int32], _vector(types.int32, True)]
ConstBytes = Annotated[NDArray[np.uint8], _vector(types.uint8, True)]
ConstCodes = Annotated[NDArray[np.int8], _vector(types.int8, True)]
FloatTable = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "C")]
IntTable = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C")]
LongTable = Annotated[NDArray[np.int64], types.Array(types.int64, 2, "C")]
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

# Kernels allocate nothing, so reference counting is only overhead.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


# A child forked while another thread compiles would inherit the lock, held for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=compiler_lock.acquire,
        after_in_parent=compiler_lock.release,
        after_in_child=compiler_lock.release,
    )

_local = threading.local()
_for_kernels: dict[Any, Any] = {}  # the compiled forms of the plain functions that they call
# By folder, those whose functions its kernels inline.
_INLINED = {
    "cpu": ["passes"],
    "cuda": ["passes"],
    "factored": ["cpu"],
    "model": ["cpu", "passes"],
    "verify": ["cpu", "passes"],
}


def compile_seconds() -> float:
    """How long this thread has spent compiling kernels or loading them from the cache."""
    return getattr(_local, "seconds", 0.0)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    start, before = time.perf_counter(), compile_seconds()
    try:
        yield
    finally:
        _local.seconds = before + time.perf_counter() - start


@functools.cache
def source_digest(folder: Path) -> str:
    """A digest of a folder's code and all that it inlines, which Numba itself does not watch."""
    root = Path(__file__).parent
    shared = [path for name in _INLINED.get(folder.name, ()) for path in root.glob(f"{name}/*.py")]
    digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for path in sorted({*root.glob("*.py"), *folder.glob("*.py"), *shared}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


@functools.cache
def machine_digest() -> str:
    """A digest of the compilers and the processor."""
    key = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, target()
    return hashlib.sha256(repr(key).encode()).hexdigest()[:8]


def code_digest(kernel: Pass) -> str:
    """A digest of a pass's body, all that it calls, and the constants that they import by name."""

    def described(value: Any) -> Any:
        if not isinstance(value, FunctionType):  # a module's repr says where it is installed
            return value.__name__ if isinstance(value, ModuleType) else repr(value)
        code, used = value.__code__, globals_of(value)
        return code.co_code, code.co_consts, code.co_names, [(k, described(used[k])) for k in used]

    key = described(kernel.body), kernel.product, len(kernel.sums), kernel.singles
    return hashlib.sha256(repr(key).encode()).hexdigest()[:8]


def specialise(function: Any, name: str, names: dict[str, Any]) -> Any:
    """Copy `function` under a new name, with some of its global or enclosed names replaced.

    Numba cannot cache a closure over compiled functions, so the CPU's sweeps are made this way.
    """
    code = function.__code__.replace(co_name=name, co_qualname=name)
    enclosed = zip(code.co_freevars, function.__closure__ or (), strict=True)
    cells = tuple(CellType(names[k]) if k in names else cell for k, cell in enclosed)
    return FunctionType(code, {**function.__globals__, **names}, name, None, cells)


def substituted(function: Any, old: Any, new: Any) -> Any:
    """A plain function that calls `new` wherever this one, or any that it calls, calls `old`."""
    if function is old:
        return new
    called = called_functions(function)
    names = {name: substituted(value, old, new) for name, value in called.items()}
    return function if names == called else specialise(function, function.__name__, names)


def translate(function: Any, compile_: Callable[[Any], Any], known: dict[Any, Any]) -> Any:
    """Compile a plain function for one back end, as a copy that calls compiled copies of others.

    That is how both back ends share one source. `register_jitable` would need no copies, but
    numba-cuda-mlir compiles such a function again at each call, which takes eight times as long.
    `known` maps functions to their compiled forms, and may start with the back end's primitives.
    """
    if function not in known:
        names = _translated_names(function, compile_, known)
        known[function] = compile_(specialise(function, function.__name__, names))
    return known[function]


def _translated_names(function: Any, compile_: Any, known: dict[Any, Any]) -> dict[str, Any]:
    """What a compiler gets for a function's globals: compiled functions, and fields as numbers."""
    fields = {k: int(v) for k, v in globals_of(function).items() if isinstance(v, Field)}
    called = called_functions(function).items()
    return fields | {name: translate(value, compile_, known) for name, value in called}


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the compiler's time."""
    with compiler_lock:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_enabled:
                gc.enable()


def compile_cached(
    function: Any, signature: Any, name: str, names: dict[str, Any], **options: Any
) -> Any:
    """Compile `function` with `names` among its globals, through the disk cache if there is one.

    A signature with a return type gives a C function, and any other one that Python calls.
    A file holds one signature for one machine, so processes that compile at once write the same.
    """
    with compiling(), _without_collections():
        path, options = Path(function.__code__.co_filename), OPTIONS | options
        name = f"{name}_{source_digest(path.parent)}_{machine_digest()}"
        copy = specialise(function, name, names)
        try:
            return through_own_cache(copy, signature, options, f"{path.stem}.{name}.kernel")
        except (AttributeError, ImportError, TypeError):  # this Numba's private names differ
            compile_ = numba.njit if isinstance(signature, tuple) else numba.cfunc
            return compile_(signature, cache=bool(cache.writable_folder()), **options)(copy)


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile on first call, or at `prepare()`, for the annotated types. It releases the GIL.

    The plain functions that it calls are compiled with it.
    """
    compiled = None

    def prepare() -> Any:
        nonlocal compiled
        with compiling():
            hints = get_type_hints(function, include_extras=True)
            hints.pop("return")
            signature = tuple(_SCALARS.get(h) or h.__metadata__[0] for h in hints.values())
            names = _translated_names(function, inline, _for_kernels)
        options = {"nogil": True, "no_cfunc_wrapper": True}
        compiled = compile_cached(function, signature, function.__name__, names, **options)
        return compiled

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return (compiled or prepare())(*args)

    call.prepare = prepare  # type: ignore[attr-defined]
    return cast(Callable[P, T], call)


def inline(function: Callable[P, T]) -> Callable[P, T]:
    """Compile a helper that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(
        function
    )


# These are casts and not helpers, since each call of a helper adds to the time to compile.
at: Any = np.uint64  # for an array index: unsigned, so that Numba adds no test for a negative one
signed: Any = np.int64  # Numba's `int` would keep a narrow or unsigned type
