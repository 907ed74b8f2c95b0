"""The sparse product of one slice, and sums over lanes, in LLVM IR.

Numba does not vectorise a gather by itself. The storage format is a run-time switch rather than a
specialisation, so one compiled pass serves every matrix.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdhg_kernels.cpu.lanes import (
    CONTRACT,
    DOUBLE,
    INT,
    LANES,
    VECTOR,
    WORD,
    call_llvm,
    lanes,
    larger,
    splat,
)
from pdhg_kernels.program import Product

# Bits of a storage format.
SHORT_INDICES, SINGLE_VALUES = 1, 2
ZEROS = VECTOR([0.0] * LANES)


def _accumulate(builder: Any, product: int, total: Any, entries: Any, x: Any, exponent: Any) -> Any:
    if product != Product.DOT:
        entries = call_llvm(builder, "fabs", entries)
    terms = builder.fmul(entries, x, flags=CONTRACT)
    if product == Product.MAX:
        return larger(builder, terms, total)
    if product == Product.POWER:
        raised = call_llvm(builder, "pow", terms, splat(builder, exponent))
        terms = builder.select(builder.fcmp_ordered(">", terms, ZEROS), raised, ZEROS)
    return builder.fadd(total, terms, flags=CONTRACT)


def _gather(builder: Any, indices: Any, offset: Any, bits: int, source: Any) -> Any:
    """Load indices a word at a time: the loop is bound by the number of loads."""
    kind, per_word = ir.IntType(bits), 64 // bits
    first = builder.gep(builder.inttoptr(indices, kind.as_pointer()), [offset])
    words = builder.bitcast(first, WORD.as_pointer())
    gathered = VECTOR(ir.Undefined)
    for lane in range(LANES):
        if lane % per_word == 0:
            word = builder.load(builder.gep(words, [WORD(lane // per_word)]), align=2)
        index = builder.and_(builder.lshr(word, WORD(lane % per_word * bits)), WORD(2**bits - 1))
        element = builder.load(builder.gep(source, [index]))
        gathered = builder.insert_element(gathered, element, INT(lane))
    return gathered


def _keep_rolled(builder: Any, branch: Any) -> None:
    """Most rows have a handful of entries, for which an unrolled loop's prologue is pure cost."""
    module = builder.module
    option = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    loop = module.add_metadata([ir.MetaDataString(module, f"loop {len(module.metadata)}")])
    loop.operands = (loop, option)
    branch.set_metadata("llvm.loop", loop)


@intrinsic(prefer_literal=True)
def slice_product(
    typing: Any,
    product: Any,
    storage: Any,
    indices: Any,
    values: Any,
    source: Any,
    start: Any,
    stop: Any,
    exponent: Any,
) -> Any:
    """Reduce the entries [start, stop) against `source`, a lane at a time. Arrays are addresses."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, storage, indices, values, source, start, stop, exponent = args
        if product.literal_value == Product.NONE:
            return ZEROS
        source = builder.inttoptr(source, DOUBLE.as_pointer())
        total = cgutils.alloca_once(builder, VECTOR)
        builder.store(ZEROS, total)
        offset = cgutils.alloca_once(builder, WORD)
        builder.store(start, offset)
        choose, done = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", start, stop), choose, done)
        loops = [builder.append_basic_block() for _ in range(4)]
        builder.position_at_end(choose)
        switch = builder.switch(storage, loops[0])
        for case, loop in enumerate(loops):
            switch.add_case(WORD(case), loop)
            builder.position_at_end(loop)
            here = builder.load(offset)
            kind = ir.FloatType() if case & SINGLE_VALUES else DOUBLE
            first = builder.gep(builder.inttoptr(values, kind.as_pointer()), [here])
            stored = ir.VectorType(kind, LANES)
            entries = builder.load(builder.bitcast(first, stored.as_pointer()), align=4)
            if kind != DOUBLE:
                entries = builder.fpext(entries, VECTOR)
            x = _gather(builder, indices, here, 16 if case & SHORT_INDICES else 32, source)
            so_far = builder.load(total)
            builder.store(
                _accumulate(builder, product.literal_value, so_far, entries, x, exponent), total
            )
            following = builder.add(here, WORD(LANES))
            builder.store(following, offset)
            more = builder.icmp_signed("<", following, stop)
            _keep_rolled(builder, builder.cbranch(more, loop, done))
        builder.position_at_end(done)
        return builder.load(total)

    return lanes(product, *[types.int64] * 6, types.float64), generate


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
    return types.float64(product, lanes), lambda _, builder, __, args: _fold(
        builder, args[1], maximum
    )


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
