"""All that rests on Numba's private names. A Numba that lacks them only starts more slowly."""

import platform
import threading
from typing import Any

try:
    from numba.core.compiler_lock import global_compiler_lock as compiler_lock
except ImportError:
    compiler_lock = threading.RLock()


def target() -> Any:
    """The processor that Numba compiles for."""
    try:
        from numba.core.registry import cpu_target

        return cpu_target.target_context.codegen().magic_tuple()
    except (ImportError, AttributeError):
        return platform.machine()


def through_quick_cache(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """Before it loads from its cache, Numba imports all that it can compile, which takes half a
    second. Kernels that are compiled already need none of it.
    """
    from numba import njit
    from numba.core.caching import FunctionCache
    from numba.core.ccallback import CFunc

    cache = FunctionCache(function)
    cache.load_overload = cache._load_overload
    if isinstance(signature, tuple):
        compiled = njit(**options)(function)
    else:
        compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    if not hasattr(compiled, "_cache"):
        raise AttributeError("_cache")
    compiled._cache = cache
    if isinstance(signature, tuple):
        compiled.compile(signature)
        compiled.disable_compile()
    else:
        compiled.compile()
    return compiled


def flush_cache(function: Any) -> None:
    from numba.core.caching import FunctionCache

    FunctionCache(function).flush()
