"""The sparse product of one slice, and sums over lanes, in LLVM IR.

Numba does not vectorise a gather by itself. The storage format is a run-time switch rather than a
specialisation, so one compiled pass serves every matrix.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdhg_kernels.cpu.lanes import (
    CONTRACT,
    DOUBLE,
    FLOAT,
    INT,
    LANES,
    SINGLES,
    VECTOR,
    WORD,
    call_llvm,
    lanes,
    larger,
    single_lanes,
    splat,
)
from pdhg_kernels.program import Product

# A storage format is a kind of values, plus SHORT_INDICES or not. SPLIT has each value's nearest
# float32, and apart from it the difference of their bits, so that a float32 pass reads only half.
DOUBLES, SINGLE_VALUES, SPLIT, SMALL_INTEGERS = range(4)
SHORT_INDICES = 4
ZEROS = VECTOR([0.0] * LANES)
_BYTE = ir.IntType(8)
# A matrix that needs long indices seldom fits in the cache, so its arrays are asked for so many
# bytes ahead. The processor's own prefetcher falls behind, among so many gathers.
AHEAD = 2048
# The products that iterations spend their time in get a loop for each format. The others test the
# format inside one loop, which compiles sooner.
_LOOPS = {Product.DOT: range(8), Product.SINGLE: [kind for kind in range(8) if kind & 3 != DOUBLES]}


def _accumulate(builder: Any, product: int, total: Any, entries: Any, x: Any, exponent: Any) -> Any:
    if product == Product.SQUARE:
        entries = builder.fmul(entries, entries)
    elif product not in (Product.DOT, Product.SINGLE):
        entries = call_llvm(builder, "fabs", entries)
    terms = builder.fmul(entries, x, flags=CONTRACT)
    if product == Product.MAX:
        return larger(builder, terms, total)
    if product == Product.POWER:
        raised = call_llvm(builder, "pow", terms, splat(builder, exponent))
        terms = builder.select(builder.fcmp_ordered(">", terms, ZEROS), raised, ZEROS)
    return builder.fadd(total, terms, flags=CONTRACT)


def _prefetch(builder: Any, pointer: Any) -> None:
    """Ask for memory ahead of its use. It is only a hint, so it may point past the end."""
    kind = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), INT, INT, INT])
    ahead = builder.gep(builder.bitcast(pointer, _BYTE.as_pointer()), [WORD(AHEAD)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
    builder.call(function, [ahead, INT(0), INT(3), INT(1)])  # to read, into every cache, as data


def _gather(builder: Any, indices: Any, offset: Any, bits: int, source: Any) -> Any:
    """Gather eight elements. Indices are loaded a word at a time, as loads bound the loop."""
    kind, per_word = ir.IntType(bits), 64 // bits
    first = builder.gep(builder.inttoptr(indices, kind.as_pointer()), [offset])
    if bits == 32:
        _prefetch(builder, first)
    words = builder.bitcast(first, WORD.as_pointer())
    gathered = ir.VectorType(source.type.pointee, LANES)(ir.Undefined)
    for lane in range(LANES):
        if lane % per_word == 0:
            word = builder.load(builder.gep(words, [WORD(lane // per_word)]), align=2)
        index = builder.and_(builder.lshr(word, WORD(lane % per_word * bits)), WORD(2**bits - 1))
        element = builder.load(builder.gep(source, [index]))
        gathered = builder.insert_element(gathered, element, INT(lane))
    return gathered


def _keep_rolled(builder: Any, branch: Any) -> None:
    """Forbid unrolling, whose prologue is pure cost for rows of a handful of entries."""
    module = builder.module
    option = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    loop = module.add_metadata([ir.MetaDataString(module, f"loop {len(module.metadata)}")])
    loop.operands = (loop, option)
    branch.set_metadata("llvm.loop", loop)


def _either(
    builder: Any, condition: Any, first: Callable[[], Any], second: Callable[[], Any]
) -> Any:
    if isinstance(condition, bool):
        return first() if condition else second()
    incoming = []
    with builder.if_else(condition) as branches:
        for branch, emit in zip(branches, (first, second), strict=True):
            with branch:
                incoming.append((emit(), builder.block))
    merged = builder.phi(incoming[0][0].type)
    for value, block in incoming:
        merged.add_incoming(value, block)
    return merged


def _holds(builder: Any, storage: Any, value: int, bits: int = 3) -> Any:
    """Whether those bits of the format have that value. It may be known before the code runs."""
    if isinstance(storage, int):
        return storage & bits == value
    return builder.icmp_unsigned("==", builder.and_(storage, WORD(bits)), WORD(value))


def _entries(builder: Any, storage: Any, values: Any, remainders: Any, at: Any, kind: Any) -> Any:
    def eight(address: Any, element: Any) -> Any:
        first = builder.gep(builder.inttoptr(address, element.as_pointer()), [at])
        if isinstance(storage, int) and not storage & SHORT_INDICES:
            _prefetch(builder, first)
        vector = ir.VectorType(element, LANES)
        return builder.load(builder.bitcast(first, vector.as_pointer()), align=1)

    def narrow() -> Any:
        return _either(
            builder,
            _holds(builder, storage, SMALL_INTEGERS),
            lambda: builder.sitofp(eight(values, _BYTE), SINGLES),
            lambda: eight(values, FLOAT),
        )

    def widened() -> Any:
        wide, words = builder.fpext(narrow(), VECTOR), ir.VectorType(WORD, LANES)

        def restored() -> Any:
            rest = builder.sext(eight(remainders, INT), words)
            return builder.bitcast(builder.add(builder.bitcast(wide, words), rest), VECTOR)

        return _either(builder, _holds(builder, storage, SPLIT), restored, lambda: wide)

    if kind == FLOAT:
        return narrow()
    return _either(
        builder, _holds(builder, storage, DOUBLES), lambda: eight(values, DOUBLE), widened
    )


def _elements(builder: Any, storage: Any, indices: Any, at: Any, source: Any) -> Any:
    return _either(
        builder,
        _holds(builder, storage, SHORT_INDICES, SHORT_INDICES),
        lambda: _gather(builder, indices, at, 16, source),
        lambda: _gather(builder, indices, at, 32, source),
    )


@intrinsic(prefer_literal=True)
def slice_product(
    typing: Any, product: Any, matrix: Any, source: Any, start: Any, stop: Any, exponent: Any
) -> Any:
    """Reduce the entries [start, stop) against `source`, a lane at a time.

    `matrix` is the storage format and the addresses of indices, values and remainders.
    """
    result = single_lanes if product.literal_value == Product.SINGLE else lanes

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, matrix, source, start, stop, exponent = args
        storage, indices, values, remainders = cgutils.unpack_tuple(builder, matrix)
        kind, zeros = result.llvm_type.element, result.llvm_type([0.0] * LANES)
        if product.literal_value == Product.NONE:
            return zeros
        source = builder.inttoptr(source, kind.as_pointer())
        total, offset = (cgutils.alloca_once(builder, value.type) for value in (zeros, start))
        builder.store(zeros, total)
        builder.store(start, offset)
        choose, done = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", start, stop), choose, done)

        @functools.cache
        def loop_for(storage: Any) -> Any:
            builder.position_at_end(loop := builder.append_basic_block())
            here = builder.load(offset)
            entries = _entries(builder, storage, values, remainders, here, kind)
            x = _elements(builder, storage, indices, here, source)
            so_far = builder.load(total)
            builder.store(
                _accumulate(builder, product.literal_value, so_far, entries, x, exponent), total
            )
            builder.store(following := builder.add(here, WORD(LANES)), offset)
            more = builder.icmp_signed("<", following, stop)
            _keep_rolled(builder, builder.cbranch(more, loop, done))
            return loop

        cases = _LOOPS.get(product.literal_value, ())
        alike = {SPLIT: -1} if kind == FLOAT else {}  # to float32, SPLIT is SINGLE_VALUES
        loops = {case: loop_for(case + alike.get(case & 3, 0)) for case in cases}
        otherwise = loops[cases[0]] if loops else loop_for(storage)
        builder.position_at_end(choose)
        switch = builder.switch(storage, otherwise)
        for case, loop in loops.items():
            switch.add_case(WORD(case), loop)
        builder.position_at_end(done)
        return builder.load(total)

    return result(product, matrix, *[types.int64] * 3, types.float64), generate


def _fold(builder: Any, vector: Any, maximum: bool = False) -> Any:
    terms = [builder.extract_element(vector, INT(lane)) for lane in range(LANES)]
    while len(terms) > 1:
        pairs = zip(terms[: len(terms) // 2], terms[len(terms) // 2 :], strict=True)
        terms = [larger(builder, *pair) if maximum else builder.fadd(*pair) for pair in pairs]
    return terms[0]


@intrinsic(prefer_literal=True)
def fold_lanes(typing: Any, product: Any, vector: Any) -> Any:
    """Combine the lanes as the product combines its terms."""
    maximum = product.literal_value == Product.MAX
    element = types.float64 if vector == lanes else types.float32
    return element(product, vector), lambda _, builder, __, args: _fold(builder, args[1], maximum)


@intrinsic(prefer_literal=True)
def zero_sums(typing: Any, count: Any) -> Any:
    kind = types.Tuple([lanes] * count.literal_value)
    return kind(count), lambda context, builder, *_: context.make_tuple(
        builder, kind, [ZEROS] * len(kind)
    )


@intrinsic
def add_sums(typing: Any, sums: Any, terms: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals = [
            builder.fadd(*(builder.extract_value(arg, k) for arg in args), flags=CONTRACT)
            for k in range(len(sums))
        ]
        return context.make_tuple(builder, sums, totals)

    return sums(sums, terms), generate


@intrinsic
def store_sums(typing: Any, sums: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[1], DOUBLE.as_pointer())
        for k in range(len(sums)):
            total = _fold(builder, builder.extract_value(args[0], k))
            builder.store(total, builder.gep(pointer, [WORD(k)]))
        return context.get_dummy_value()

    return types.none(sums, types.int64), generate
