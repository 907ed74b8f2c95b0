"""Packs a CSR matrix into slices of eight rows, one vector lane for each.

Rows are sorted by length, so that a slice needs little padding and the inner loop's branch is
predictable. The sort stays within windows, so that neighbours still share cache lines. A long row
is cut into pieces that use all eight lanes and that threads can share; what remains of it is a
short row of ones that adds up its pieces.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdhg_kernels.cpu import sweep
from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.product import PATTERNS, SHORT_INDICES, SPLIT
from pdhg_kernels.cpu.storage import VALUE_TYPES, find_patterns, put_entry
from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Ints,
    Longs,
    at,
    kernel,
)
from pdhg_kernels.layout import MAX_SUMS, SINGLE_FIELDS

LONG_ROW = 128
PIECE = 1024
WINDOW = 8192
ROW_COST = 4  # what updating one element costs, in matrix entries
BLOCK_COST = 2048
PATTERN_SHARE = 0.25  # of the groups of eight entries, for a test of each to pay
RUN = 1 << 18  # the entries that a kernel of the set-up takes in one call


class Csr(NamedTuple):
    starts: ConstLongs
    indices: ConstInts
    values: ConstFloats


def runs_of_rows(starts: ConstLongs) -> Iterator[tuple[int, int]]:
    """Ranges of rows, each with about RUN entries and rows together."""
    rows = len(starts) - 1
    first, left = 0, int(starts[rows]) + rows
    while left > 1.5 * RUN:
        end = bisect_left(range(rows), starts[first] + first + RUN, key=lambda i: starts[i] + i)
        yield first, end
        first, left = end, int(starts[rows] - starts[end]) + rows - end
    yield first, rows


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


@kernel
def _place(starts: ConstLongs, slots: ConstInts, piece_starts: Longs, slice_starts: Longs) -> None:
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


@kernel
def _cut_blocks(starts: ConstLongs, row_cost: int, forced: int, blocks: Longs) -> int:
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
def _fill(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    slots: ConstInts,
    other_slots: ConstInts,
    piece_starts: ConstLongs,
    slice_starts: ConstLongs,
    descriptor: ConstLongs,
    piece: int,
) -> None:
    """`piece` is the number of the first piece among these rows."""
    d = descriptor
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


def aligned_zeros(count: int, dtype: Any) -> Any:
    spare = np.zeros(count + 64, dtype)
    first = -spare.ctypes.data % 64 // spare.itemsize
    return spare[first : first + count]


def _blocks(starts: Longs, row_cost: int, forced: int) -> Longs:
    blocks = np.empty(len(starts), np.int64)
    return blocks[: _cut_blocks(starts, row_cost, forced, blocks) + 1].copy()


class PackedAxis:
    """One axis's packed rows and its fields, with the descriptor that the sweeps read.

    It is ready for them after the jobs of `filling`, and then `finish`.
    """

    def __init__(self, starts: ConstLongs, order: Order, other_size: int, kind: int) -> None:
        self.order, self.kind = order, kind
        piece_starts = np.zeros(order.pieces + 1, np.int64)
        slice_starts = np.zeros(order.size // LANES + 1, np.int64)
        _place(starts, order.slots, piece_starts, slice_starts)
        short = max(other_size, order.pieces) <= 2**16
        self.entries = entries = int(slice_starts[-1])
        indices = aligned_zeros(entries, np.uint16 if short else np.int32)
        values = aligned_zeros(entries, VALUE_TYPES[kind])
        remainders = aligned_zeros(entries * (kind == SPLIT), np.int32)
        patterns = np.empty(entries // LANES, np.int32)
        self.matrix_bytes = indices.nbytes + values.nbytes + slice_starts.nbytes
        self.remainder_bytes = remainders.nbytes

        blocks = _blocks(slice_starts, LANES * ROW_COST, order.long_slices)
        piece_blocks = _blocks(piece_starts, 2 * LANES, 0)
        self._arrays = {
            sweep.INDICES: indices,
            sweep.VALUES: values,
            sweep.REMAINDERS: remainders,
            sweep.PATTERN_WORDS: patterns,
            sweep.SLICE_STARTS: slice_starts,
            sweep.BLOCK_STARTS: blocks,
            sweep.PIECE_STARTS: piece_starts,
            sweep.PIECE_BLOCK_STARTS: piece_blocks,
            sweep.PIECE_SUMS: np.zeros(order.pieces + 1),
            sweep.BLOCK_SUMS: np.empty(MAX_SUMS * len(blocks)),
        }
        self._descriptor = words = np.zeros(sweep.WORDS, np.int64)
        for word, array in self._arrays.items():
            words[word] = array.ctypes.data
        words[sweep.STORAGE] = kind + SHORT_INDICES * short
        words[sweep.LONG_SLICES] = order.long_slices
        words[sweep.BLOCKS], words[sweep.PIECE_BLOCKS] = len(blocks) - 1, len(piece_blocks) - 1
        self.address = words.ctypes.data

    def filling(self, matrix: Csr, other_slots: Ints) -> Iterator[Callable[[], None]]:
        """Independent jobs, which write the entries of a run of rows each."""
        places = self._arrays[sweep.PIECE_STARTS], self._arrays[sweep.SLICE_STARTS]
        target, piece = (other_slots, *places, self._descriptor), 0
        for first, end in runs_of_rows(matrix.starts):
            starts, slots = matrix.starts[first : end + 1], self.order.slots[first:end]
            yield partial(_fill, starts, matrix.indices, matrix.values, slots, *target, piece)
            if self.order.pieces and end < len(self.order.slots):
                lengths = np.diff(starts)
                piece -= int((-lengths[lengths > LONG_ROW] // PIECE).sum())

    def finish(self) -> None:
        words, patterns = self._descriptor, self._arrays[sweep.PATTERN_WORDS]
        found = find_patterns(words[sweep.STORAGE], words[sweep.INDICES], patterns)
        if found >= PATTERN_SHARE * len(patterns):
            words[sweep.STORAGE] += PATTERNS
        else:
            del self._arrays[sweep.PATTERN_WORDS]

    def allocate(self, fields: int, slots: int) -> None:
        """Give the axis zeroed fields of at least `slots` elements."""
        # An odd number of cache lines keeps the fields from competing for the same cache sets.
        stride = LANES * (-(-slots // LANES) | 1)
        self.fields = aligned_zeros(fields * stride, np.float64).reshape(fields, stride)
        self.singles = aligned_zeros(SINGLE_FIELDS * stride, np.float32).reshape(-1, stride)
        self._descriptor[sweep.SINGLE_FIELDS] = self.singles.ctypes.data
        self._descriptor[sweep.FIELDS] = self.fields.ctypes.data
        self._descriptor[sweep.STRIDE] = stride

    def widen(self, fields: int) -> None:
        """Add zeroed fields, up to that many. The others move, and keep their values."""
        if fields > len(old := self.fields):
            self.fields = aligned_zeros(fields * old.shape[1], np.float64).reshape(fields, -1)
            self.fields[: len(old)] = old
            self._descriptor[sweep.FIELDS] = self.fields.ctypes.data

    def link(self, whole: "PackedAxis", origins: Ints) -> None:
        """Let the sweeps find the whole of which this is a set, and each slot's own there."""
        self._arrays[sweep.ORIGINS] = origins
        self._descriptor[sweep.WHOLE] = whole.address
        self._descriptor[sweep.ORIGINS] = origins.ctypes.data

    def attach(self, factor: int) -> None:
        """Let the sweeps find the factor whose descriptor has this address."""
        self._descriptor[sweep.FACTOR] = factor

    @property
    def cost(self) -> int:
        """The work of one pass, in matrix entries."""
        return self.entries + ROW_COST * self.order.size
