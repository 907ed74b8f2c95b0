"""Compiles a pass's body into a sweep over blocks of slices.

Every sweep is a C function of (axis, source, scalars, k, thread, threads), where `axis` is the
address of a descriptor. The team calls sweeps by address, so each is compiled and cached alone,
and only when first used.
"""

import functools
from typing import Any

from numba import types

from pdhg_kernels.cpu import lanes
from pdhg_kernels.cpu.lanes import LANES, fields_at, scalars_at, single_fields_at
from pdhg_kernels.cpu.machine import (
    floats_at,
    flush_denormals,
    longs_at,
    restore_denormals,
    singles_at,
)
from pdhg_kernels.cpu.product import add_sums, fold_lanes, slice_product, store_sums, zero_sums
from pdhg_kernels.jit import code_digest, compile_cached, inline, translate
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.passes import arithmetic
from pdhg_kernels.program import Pass, Product

# The words of an axis's descriptor. Arrays are given by address.
(
    FIELDS,
    SINGLE_FIELDS,
    STRIDE,
    STORAGE,
    INDICES,
    VALUES,
    REMAINDERS,
    SLICE_STARTS,
    BLOCK_STARTS,
    BLOCKS,
    LONG_SLICES,
    PIECE_STARTS,
    PIECE_BLOCK_STARTS,
    PIECE_BLOCKS,
    PIECE_SUMS,
    BLOCK_SUMS,
    FACTOR,  # the descriptor of one, if the axis has it
    WHOLE,  # in a working set, the descriptor of the same axis of the whole problem
    ORIGINS,  # and each slot's own there
) = range(WORDS := 19)

# Replaced in each compiled copy of the templates below.
BODY: Any = None
PRODUCT = SUMS = USES_SINGLES = 0

_POWER, _SINGLE = int(Product.POWER), int(Product.SINGLE)
_SIGNATURE = types.int64(*[types.int64] * 6)
_compiled = {
    arithmetic.where: lanes.where,
    arithmetic.anywhere: lanes.anywhere,
    arithmetic.sqrt: lanes.sqrt,
    arithmetic.exp: lanes.exp,
    arithmetic.log: lanes.log,
    arithmetic.single: lanes.single,
    arithmetic.double: lanes.double,
    arithmetic.power: lanes.power,
    arithmetic.rough_log: lanes.rough_log,
}


def _sweep(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    d, s = longs_at(axis), scalars_at(scalars)
    v, w = fields_at(d[FIELDS], d[STRIDE]), single_fields_at(d[SINGLE_FIELDS], d[STRIDE])
    matrix = d[STORAGE], d[INDICES], d[VALUES], d[REMAINDERS]
    starts, blocks = longs_at(d[SLICE_STARTS]), longs_at(d[BLOCK_STARTS])
    mode = flush_denormals() if USES_SINGLES else 0
    for block in range(d[BLOCKS] * thread // threads, d[BLOCKS] * (thread + 1) // threads):
        # A long row's entries point at the sums of its pieces.
        long = blocks[block] < d[LONG_SLICES]
        vector = d[PIECE_SUMS] if long else source
        exponent = s[k] if PRODUCT == _POWER and not long else 1.0
        sums = zero_sums(SUMS)
        for i in range(blocks[block], blocks[block + 1]):
            product = slice_product(PRODUCT, matrix, vector, starts[i], starts[i + 1], exponent)
            if USES_SINGLES:  # a constant, so Numba types only one branch
                sums = add_sums(sums, BODY(v, w, LANES * i, product, s, k))
            else:
                sums = add_sums(sums, BODY(v, LANES * i, product, s, k))
        store_sums(sums, d[BLOCK_SUMS] + 8 * MAX_SUMS * block)
    if USES_SINGLES:
        restore_denormals(mode)
    return 0


def _sum_pieces(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    d = longs_at(axis)
    matrix = d[STORAGE], d[INDICES], d[VALUES], d[REMAINDERS]
    starts, blocks = longs_at(d[PIECE_STARTS]), longs_at(d[PIECE_BLOCK_STARTS])
    sums, count = d[PIECE_SUMS], d[PIECE_BLOCKS]
    exponent = floats_at(scalars)[k] if PRODUCT == _POWER else 1.0
    mode = flush_denormals() if PRODUCT == _SINGLE else 0
    for i in range(blocks[count * thread // threads], blocks[count * (thread + 1) // threads]):
        product = slice_product(PRODUCT, matrix, source, starts[i], starts[i + 1], exponent)
        if PRODUCT == _SINGLE:
            singles_at(sums)[i] = fold_lanes(PRODUCT, product)
        else:
            floats_at(sums)[i] = fold_lanes(PRODUCT, product)
    if PRODUCT == _SINGLE:
        restore_denormals(mode)
    return 0


def _once(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    if thread == 0:
        BODY(floats_at(scalars), k)
    return 0


@functools.cache
def sweep(kernel: Pass) -> Any:
    if kernel.product == Product.OWN:
        return compile_cached(kernel.body, _SIGNATURE, kernel.name, {})
    names = {
        "BODY": translate(kernel.body, inline, _compiled),
        "PRODUCT": int(kernel.product),
        "USES_SINGLES": int(kernel.singles),
        "SUMS": len(kernel.sums),
    }
    template = _once if kernel.product == Product.SCALAR else _sweep
    return compile_cached(template, _SIGNATURE, f"{kernel.name}_{code_digest(kernel)}", names)


@functools.cache
def piece_sweep(product: Product) -> Any:
    """The sweep that goes ahead of a product on an axis with long rows."""
    name = f"sum_pieces_{product.name.lower()}"
    return compile_cached(_sum_pieces, _SIGNATURE, name, {"PRODUCT": int(product)})
