"""Raw memory, atomics and calls through an address, which Numba does not offer."""

import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdhg_kernels.cpu.lanes import INT, WORD

VOID = ir.VoidType()


def _view(element: Any) -> Any:
    @intrinsic
    def view(typing: Any, address: Any) -> Any:
        kind = types.CPointer(element)
        return kind(types.int64), lambda context, builder, _, args: builder.inttoptr(
            args[0], context.get_value_type(kind)
        )

    return view


longs_at, floats_at = _view(types.int64), _view(types.float64)


@intrinsic
def call_address(typing: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
    """Call a compiled pass, which takes six integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(WORD, [WORD] * 6)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(*[types.int64] * 7), generate


@intrinsic
def load_acquire(typing: Any, words: Any, index: Any) -> Any:
    return types.int64(words, types.int64), lambda _, builder, __, args: builder.load_atomic(
        builder.gep(args[0], [args[1]]), "acquire", 8
    )


def _atomic(operation: str) -> Any:
    @intrinsic
    def fetch(typing: Any, words: Any, index: Any, operand: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = builder.gep(args[0], [args[1]])
            return builder.atomic_rmw(operation, word, args[2], "acq_rel")

        return types.int64(words, types.int64, types.int64), generate

    return fetch


fetch_add, fetch_max = _atomic("add"), _atomic("max")


def _external(name: str | None, result: Any, *values: int) -> Any:
    @intrinsic
    def call(typing: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if name is not None:
                kind = ir.FunctionType(result, [INT] * len(values))
                function = cgutils.get_or_insert_function(builder.module, kind, name)
                builder.call(function, [INT(value) for value in values])
            return context.get_dummy_value()

        return types.none(), generate

    return call


_x86 = platform.machine().lower() in ("x86_64", "amd64")
pause = _external("llvm.x86.sse2.pause" if _x86 else None, VOID)
if sys.platform == "win32":
    yield_core, nap = _external("SwitchToThread", INT), _external("Sleep", VOID, 1)
else:
    yield_core, nap = _external("sched_yield", INT), _external("usleep", INT, 50)
