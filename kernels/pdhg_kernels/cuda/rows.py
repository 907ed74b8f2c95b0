"""Lays out an axis's rows on the host: a thread, a warp, or whole blocks for each.

Short rows lie in slices of 32, entry by entry, so that a warp's loads are of neighbours. They are
sorted by length within windows, so that a slice needs little padding.
"""

from typing import NamedTuple

import numpy as np

from pdhg_kernels.csr import Csr
from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, Ints, Longs, at, kernel

WARP, BLOCK = 32, 256
WARPS = BLOCK // WARP
THREAD_ROW = 64  # the longest row that one thread takes
WARP_ROW = 1024  # and one warp
PIECE = 2048  # a longer row is cut into pieces of this size, a block for each
WINDOW = 2048


class Classes(NamedTuple):
    """The rows by what serves them: first a thread each, then a warp, then whole blocks."""

    rows: Ints  # in each slot
    slots: Ints  # of each row
    first_warp_row: int
    first_long_row: int


class OrderedRows(NamedTuple):
    matrix: Csr  # with a start for each slice, and then for each longer row
    first_pieces: Longs  # of each long row, and then the number of pieces
    piece_starts: Longs


def classify(starts: Longs) -> Classes:
    lengths = np.diff(starts)
    classes = (lengths > THREAD_ROW).astype(np.int64) + (lengths > WARP_ROW)
    short = np.flatnonzero(classes == 0)
    keys = classes << 48
    keys[short] = np.arange(len(short)) // WINDOW << 8 | lengths[short]
    rows = np.argsort(keys, kind="stable").astype(np.int32)
    slots = np.empty_like(rows)
    slots[rows] = np.arange(len(rows))
    return Classes(rows, slots, len(short), int((classes < 2).sum()))


@kernel
def _scatter(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    rows: ConstInts,
    places: ConstLongs,
    sliced: int,
    other_slots: ConstInts,
    new_indices: Ints,
    new_values: Floats,
) -> None:
    for slot in range(len(rows)):
        place, stride = places[slot], WARP if slot < sliced else 1
        for k in range(starts[rows[slot]], starts[rows[slot] + 1]):
            new_indices[at(place)] = other_slots[at(indices[at(k)])]
            new_values[at(place)] = values[at(k)]
            place += stride


def order(matrix: Csr, own: Classes, other: Classes) -> OrderedRows:
    """The matrix in slots. Long rows lie together at the end, so one piece ends at the next."""
    lengths, sliced = np.diff(matrix.starts)[own.rows], own.first_warp_row
    widths = np.pad(lengths[:sliced], (0, -sliced % WARP)).reshape(-1, WARP).max(axis=1)
    starts = np.concatenate([[0], WARP * widths, lengths[sliced:]]).cumsum()
    lanes = np.arange(sliced)
    places = np.append(starts[lanes // WARP] + lanes % WARP, starts[len(widths) : -1])
    ordered = Csr(starts, np.zeros(starts[-1], np.int32), np.zeros(starts[-1]))
    _scatter(*matrix, own.rows, places, sliced, other.slots, ordered.indices, ordered.values)

    starts = starts[len(widths) + own.first_long_row - sliced :]
    counts = -(-np.diff(starts) // PIECE)
    first_pieces = np.append(0, counts.cumsum())
    within = np.arange(first_pieces[-1]) - first_pieces[:-1].repeat(counts)
    piece_starts = np.append(starts[:-1].repeat(counts) + PIECE * within, starts[-1])
    return OrderedRows(ordered, first_pieces, piece_starts)


def product_blocks(classes: Classes) -> int:
    """The grid of a pass with a product."""
    by_warp = len(classes.rows) - classes.first_warp_row
    return -(-classes.first_warp_row // BLOCK) + -(-by_warp // WARPS)
