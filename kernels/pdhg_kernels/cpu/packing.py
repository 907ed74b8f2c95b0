"""Packs a CSR matrix into slices of eight rows, one vector lane for each.

Rows are sorted by length, so that a slice needs little padding and the inner loop's branch is
predictable. The sort stays within windows, so that neighbours still share cache lines. A long row
is cut into pieces that use all eight lanes and that threads can share; what remains of it is a
short row of ones that adds up its pieces.
"""

import copy
import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdhg_kernels.cpu import sweep
from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.machine import longs_at
from pdhg_kernels.cpu.product import SHORT_INDICES, SPLIT
from pdhg_kernels.cpu.storage import VALUE_BYTES, put_entry
from pdhg_kernels.csr import ROW_COST, Csr, runs_of_rows
from pdhg_kernels.fields import Fields
from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Ints,
    Longs,
    at,
    inline,
    kernel,
    signed,
)
from pdhg_kernels.layout import MAX_SUMS

LONG_ROW = 128
PIECE = 1024
WINDOW = 8192
BLOCK_COST = 2048


class Order(NamedTuple):
    """Where an axis's elements go. Padding fills the slots that `slots` leaves out."""

    slots: Ints  # of each element
    size: int  # slots in all, a multiple of LANES
    long_slices: int
    pieces: int


@kernel
def _sort_rows(starts: ConstLongs, slots: Ints, counts: Longs) -> tuple[int, int, int]:
    rows = len(slots)
    long_rows = pieces = 0
    for i in range(rows):
        length = starts[i + 1] - starts[i]
        if length > LONG_ROW:
            slots[i] = long_rows
            long_rows += 1
            pieces += (length + PIECE - 1) // PIECE
    long_slices = (long_rows + LANES - 1) // LANES
    slot = LANES * long_slices
    for first in range(0, rows, WINDOW):
        last = first + WINDOW if first + WINDOW < rows else rows
        for length in range(LONG_ROW + 1):
            counts[length] = 0
        for i in range(first, last):
            length = starts[i + 1] - starts[i]
            if length <= LONG_ROW:
                counts[at(length)] += 1
        for rank in range(LONG_ROW + 1):
            # Alternate the direction, so that a slice across two windows holds like rows.
            length = rank if first // WINDOW % 2 else LONG_ROW - rank
            count = counts[length]
            counts[length] = slot
            slot += count
        for i in range(first, last):
            length = starts[i + 1] - starts[i]
            if length <= LONG_ROW:
                slots[i] = counts[at(length)]
                counts[at(length)] += 1
    return (slot + LANES - 1) // LANES * LANES, long_slices, pieces


def order_rows(starts: ConstLongs) -> Order:
    slots = np.empty(len(starts) - 1, np.int32)
    return Order(slots, *_sort_rows(starts, slots, np.empty(LONG_ROW + 1, np.int64)))


@inline
def _place(starts: Any, slots: Any, piece_starts: Any, slice_starts: Any) -> None:
    """Fill in where each piece and slice begins. Both arrays arrive as zeros."""
    piece = 0
    for i in range(len(slots)):
        width = length = starts[i + 1] - starts[i]
        if length > LONG_ROW:
            width = (length + PIECE - 1) // PIECE
            for done in range(0, length, PIECE):
                size = PIECE if length - done > PIECE else length - done
                piece_starts[piece + 1] = piece_starts[piece] + (size + LANES - 1) // LANES * LANES
                piece += 1
        after = at(slots[i] // LANES + 1)
        if LANES * width > slice_starts[after]:
            slice_starts[after] = LANES * width
    slice_starts[0] = piece_starts[piece]
    for i in range(1, len(slice_starts)):
        slice_starts[i] += slice_starts[i - 1]


@inline
def _cut_blocks(starts: Any, row_cost: int, forced: int, blocks: Any) -> int:
    """Cut into blocks of equal cost, with one more cut at `forced`. Returns how many."""
    count = blocks[0] = 0
    target = BLOCK_COST
    for i in range(1, len(starts)):
        cost = starts[i] - starts[0] + row_cost * i
        if cost >= target or i == forced or i == len(starts) - 1:
            count += 1
            blocks[count] = i
            target = (cost // BLOCK_COST + 1) * BLOCK_COST
    return count


@kernel
def _plan(
    starts: ConstLongs, slots: ConstInts, slices: int, long_slices: int, pieces: int, d: Longs
) -> tuple[int, int, int]:
    """Lay out pieces, slices and blocks in the zeros that follow the descriptor `d`.

    Returns its address, and the numbers of entries and of blocks.
    """
    second, third = sweep.WORDS + pieces + 1, sweep.WORDS + pieces + slices + 2
    fourth, address = third + pieces + 1, signed(d.ctypes.data)
    piece_starts, slice_starts = d[sweep.WORDS : second], d[second:third]
    _place(starts, slots, piece_starts, slice_starts)
    d[sweep.PIECE_BLOCKS] = _cut_blocks(piece_starts, 2 * LANES, 0, d[third:fourth])
    d[sweep.BLOCKS] = _cut_blocks(slice_starts, LANES * ROW_COST, long_slices, d[fourth:])
    d[sweep.PIECE_STARTS], d[sweep.SLICE_STARTS] = address + 8 * sweep.WORDS, address + 8 * second
    d[sweep.PIECE_BLOCK_STARTS], d[sweep.BLOCK_STARTS] = address + 8 * third, address + 8 * fourth
    d[sweep.LONG_SLICES] = long_slices
    return address, slice_starts[slices], d[sweep.BLOCKS]


@kernel
def _fill(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    slots: ConstInts,
    other_slots: ConstInts,
    descriptor: ConstLongs,
    piece: int,
) -> None:
    """Write the entries of some rows, whose first piece has the number `piece`."""
    d = descriptor
    piece_starts, slice_starts = longs_at(d[sweep.PIECE_STARTS]), longs_at(d[sweep.SLICE_STARTS])
    arrays = d[sweep.STORAGE], d[sweep.INDICES], d[sweep.VALUES], d[sweep.REMAINDERS]
    for i in range(len(slots)):
        first, last = starts[i], starts[i + 1]
        place, stride = slice_starts[at(slots[i] // LANES)] + slots[i] % LANES, LANES
        if last - first > LONG_ROW:
            first_piece = piece
            for _ in range(first, last, PIECE):
                put_entry(arrays, place, piece, 1.0)
                place += LANES
                piece += 1
            place, stride = piece_starts[first_piece], 1
        for k in range(first, last):
            put_entry(arrays, place, other_slots[at(indices[at(k)])], values[at(k)])
            place += stride


def _aligned_bytes(size: int) -> tuple[Any, int]:
    """Zeros that begin on a cache line, and their address."""
    spare: Any = np.zeros(size + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(spare))  # far quicker than spare.ctypes
    first = -address % 64
    return spare[first : first + size], address + first


def aligned_zeros(count: int, dtype: Any) -> Any:
    return _aligned_bytes(count * np.dtype(dtype).itemsize)[0].view(dtype)


class PackedAxis:
    """One axis's packed rows and its fields, with the descriptor that the sweeps read.

    It is ready for them after the jobs of `filling`.
    """

    _sums: tuple[Any, Any]  # of a copy's pieces and blocks

    def __init__(self, starts: ConstLongs, order: Order, other_size: int, kind: int) -> None:
        self.order, self.kind = order, kind
        slots, size, long_slices, pieces = order
        slices = size // LANES
        words = np.zeros(sweep.WORDS + 2 * (pieces + slices + 2), np.int64)
        self._descriptor = self._starts = words  # a copy's descriptor still points at these starts
        self.address, entries, blocks = _plan(starts, slots, slices, long_slices, pieces, words)
        short = max(other_size, pieces) <= 2**16
        index_bytes, value_bytes = (2 if short else 4) * entries, VALUE_BYTES[kind] * entries
        self.matrix_bytes = index_bytes + value_bytes + 8 * (slices + 1)
        self.remainder_bytes = 4 * entries * (kind == SPLIT)
        self.cost = entries + ROW_COST * size  # the work of one pass, in matrix entries
        sizes = (
            (sweep.INDICES, index_bytes),
            (sweep.VALUES, value_bytes),
            (sweep.REMAINDERS, self.remainder_bytes),
            (sweep.PIECE_SUMS, 8 * (pieces + 1)),
            (sweep.BLOCK_SUMS, 8 * MAX_SUMS * (blocks + 1)),
        )
        self._arrays, address = _aligned_bytes(sum([size + 64 for _, size in sizes]))
        for word, size in sizes:
            words[word], address = address, address + size + -size % 64
        words[sweep.STORAGE] = kind + SHORT_INDICES * short

    def filling(self, matrix: Csr, other_slots: Ints) -> Iterator[Callable[[], None]]:
        """Independent jobs, which write the entries of a run of rows each."""
        target, piece = (other_slots, self._descriptor), 0
        for first, end in runs_of_rows(matrix.starts):
            starts, slots = matrix.starts[first : end + 1], self.order.slots[first:end]
            yield partial(_fill, starts, matrix.indices, matrix.values, slots, *target, piece)
            if self.order.pieces and end < len(self.order.slots):
                lengths = np.diff(starts)
                piece -= int((-lengths[lengths > LONG_ROW] // PIECE).sum())

    def allocate(self, fields: Fields, slots: int) -> None:
        """Give the axis those fields, of at least `slots` elements."""
        # An odd number of cache lines keeps the fields from competing for the same cache sets.
        self._descriptor[sweep.STRIDE] = stride = LANES * (-(-slots // LANES) | 1)
        self.fields = self._table(sweep.FIELDS, len(fields.doubles), stride, np.float64, 8)
        self.singles = self._table(sweep.SINGLE_FIELDS, len(fields.singles), stride, np.float32, 4)
        for field in fields.doubles:
            if field.initial:
                self.fields[field] = field.initial

    def sharing_matrix(self) -> "PackedAxis":
        """An axis with this matrix and nothing that a sweep writes. It has yet to `allocate`."""
        other = copy.copy(self)
        words = other._descriptor = self._descriptor[: sweep.WORDS].copy()
        other.address = words.ctypes.data
        pieces = other._table(sweep.PIECE_SUMS, 1, self.order.pieces + 1, np.float64, 8)
        blocks = other._table(sweep.BLOCK_SUMS, words[sweep.BLOCKS] + 1, MAX_SUMS, np.float64, 8)
        other._sums = pieces, blocks
        return other

    def _table(self, word: int, rows: int, stride: int, dtype: Any, width: int) -> Any:
        memory, self._descriptor[word] = _aligned_bytes(rows * stride * width)
        return np.ndarray((rows, stride), dtype, memory)

    def link(self, whole: "PackedAxis", members: Ints) -> None:
        """Let the sweeps find the whole that has these members, and each slot's own there."""
        self._origins = origins = np.full(self.order.size, -1, np.int32)
        origins.put(self.order.slots, whole.order.slots.take(members))
        self._descriptor[sweep.WHOLE] = whole.address
        self._descriptor[sweep.ORIGINS] = origins.ctypes.data

    def attach(self, factor: int) -> None:
        """Let the sweeps find the factor whose descriptor has this address."""
        self._descriptor[sweep.FACTOR] = factor
