"""All that rests on Numba's private names. A Numba that lacks them only starts more slowly."""

import pickle
import platform
import threading
from typing import Any

from pdhg_kernels import cache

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


class _Cache:
    """What Numba asks of a cache. Its own cannot be read from a folder that cannot be written.

    Before it loads, it also imports all that Numba can compile, which takes half a second.
    It also stores a kernel's bitcode for other kernels to inline, which none of ours does. Reading
    that takes longer than loading the machine code, so only the names that it defines are kept.
    """

    def __init__(self, name: str) -> None:
        self.cache_path = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        if (stored := cache.read(self.cache_path)) is None:
            return None
        symbols, parts = pickle.loads(stored)
        context.codegen()._engine._defined_symbols.update(symbols)
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        from llvmlite.binding import parse_assembly
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        module = result.library._get_module_for_linking()
        symbols = [
            v.name for v in (*module.functions, *module.global_variables) if not v.is_declaration
        ]
        (name, kind, (machine_code, _)), *rest = result._reduce()
        library = name, kind, (machine_code, parse_assembly("").as_bitcode())
        cache.write(self.cache_path, dumps((symbols, (library, *rest))))


def through_own_cache(function: Any, signature: Any, options: dict[str, Any], name: str) -> Any:
    from numba import njit
    from numba.core.ccallback import CFunc

    if isinstance(signature, tuple):
        compiled = njit(**options)(function)
    else:
        compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    if not hasattr(compiled, "_cache"):
        raise AttributeError("_cache")
    compiled._cache = _Cache(name)
    if isinstance(signature, tuple):
        compiled.compile(signature)
        compiled.disable_compile()
    else:
        compiled.compile()
    return compiled
