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


longs_at, floats_at, singles_at = map(_view, (types.int64, types.float64, types.float32))
ints_at, shorts_at, bytes_at = map(_view, (types.int32, types.uint16, types.int8))


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(args[0], WORD)


@intrinsic
def short_loops(typing: Any) -> Any:
    """Keep the caller's loops rolled. For a handful of turns, an unrolled one is all prologue."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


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

_FLUSH_TO_ZERO = 0x8040


def _control(builder: Any, name: str, word: Any) -> None:
    address = ir.IntType(8).as_pointer()
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(VOID, [address]), name
    )
    builder.call(function, [builder.bitcast(word, address)])


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Make denormals count as zero, as they are slow on x86. Returns the mode to restore."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _x86:
            return INT(0)
        word = cgutils.alloca_once(builder, INT)
        _control(builder, "llvm.x86.sse.stmxcsr", word)
        builder.store(builder.or_(mode := builder.load(word), INT(_FLUSH_TO_ZERO)), word)
        _control(builder, "llvm.x86.sse.ldmxcsr", word)
        return mode

    return types.int32(), generate


@intrinsic
def restore_denormals(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _x86:
            _control(builder, "llvm.x86.sse.ldmxcsr", cgutils.alloca_once_value(builder, args[0]))
        return context.get_dummy_value()

    return types.none(types.int32), generate
