"""Compiles a pass's body into a sweep over blocks of slices.

Every sweep is a C function of (side, source, scalars, k, thread, threads), where `side` is the
address of a descriptor. The team calls sweeps by address, so each is compiled and cached alone,
and only when first used.
"""

import functools
from typing import Any

import numba
from numba import types

from pdhg_kernels.cpu import lanes
from pdhg_kernels.cpu.lanes import LANES, fields_at, scalars_at
from pdhg_kernels.cpu.machine import floats_at, longs_at
from pdhg_kernels.cpu.product import add_sums, fold_lanes, slice_product, store_sums, zero_sums
from pdhg_kernels.jit import compile_cached, inline
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.passes import arithmetic
from pdhg_kernels.program import Pass, Product, translate

# The words of a side's descriptor. Arrays are given by address.
(
    FIELDS,
    STRIDE,
    STORAGE,
    INDICES,
    VALUES,
    SLICE_STARTS,
    BLOCK_STARTS,
    BLOCKS,
    LONG_SLICES,
    PIECE_STARTS,
    PIECE_BLOCK_STARTS,
    PIECE_BLOCKS,
    PIECE_SUMS,
    BLOCK_SUMS,
) = range(14)

# Replaced in each compiled copy of the templates below.
BODY: Any = None
PRODUCT = SUMS = 0

_POWER = int(Product.POWER)
_SIGNATURE = types.int64(*[types.int64] * 6)
_compiled = {
    arithmetic.where: lanes.where,
    arithmetic.sqrt: lanes.sqrt,
    arithmetic.power: lanes.power,
    arithmetic.rough_log: lanes.rough_log,
}


def _sweep(side: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    d, s = longs_at(side), scalars_at(scalars)
    v = fields_at(d[FIELDS], d[STRIDE])
    storage, indices, values = d[STORAGE], d[INDICES], d[VALUES]
    starts, blocks = longs_at(d[SLICE_STARTS]), longs_at(d[BLOCK_STARTS])
    for block in range(d[BLOCKS] * thread // threads, d[BLOCKS] * (thread + 1) // threads):
        # A long row's entries point at the sums of its pieces.
        long = blocks[block] < d[LONG_SLICES]
        vector = d[PIECE_SUMS] if long else source
        exponent = s[k] if PRODUCT == _POWER and not long else 1.0
        sums = zero_sums(SUMS)
        for i in range(blocks[block], blocks[block + 1]):
            product = slice_product(
                PRODUCT, storage, indices, values, vector, starts[i], starts[i + 1], exponent
            )
            sums = add_sums(sums, BODY(v, LANES * i, product, s, k))
        store_sums(sums, d[BLOCK_SUMS] + 8 * MAX_SUMS * block)
    return 0


def _sum_pieces(side: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    d = longs_at(side)
    storage, indices, values = d[STORAGE], d[INDICES], d[VALUES]
    starts, blocks = longs_at(d[PIECE_STARTS]), longs_at(d[PIECE_BLOCK_STARTS])
    sums, count = floats_at(d[PIECE_SUMS]), d[PIECE_BLOCKS]
    exponent = floats_at(scalars)[k] if PRODUCT == _POWER else 1.0
    for i in range(blocks[count * thread // threads], blocks[count * (thread + 1) // threads]):
        product = slice_product(
            PRODUCT, storage, indices, values, source, starts[i], starts[i + 1], exponent
        )
        sums[i] = fold_lanes(PRODUCT, product)
    return 0


def _once(side: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    if thread == 0:
        BODY(floats_at(scalars))
    return 0


@functools.cache
def sweep(kernel: Pass) -> Any:
    names = {
        "BODY": translate(kernel.body, inline, _compiled),
        "PRODUCT": int(kernel.product),
        "SUMS": len(kernel.sums),
    }
    template = _once if kernel.product == Product.SCALAR else _sweep
    return compile_cached(numba.cfunc, template, _SIGNATURE, kernel.name, names)


@functools.cache
def piece_sweep(product: Product) -> Any:
    """The sweep that goes ahead of a product on a side with long rows."""
    name = f"sum_pieces_{product.name.lower()}"
    return compile_cached(numba.cfunc, _sum_pieces, _SIGNATURE, name, {"PRODUCT": int(product)})
