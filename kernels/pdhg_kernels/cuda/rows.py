"""Lays out an axis's rows on the host: a thread, a warp, or whole blocks for each.

Short rows lie in slices of 32, entry by entry, so that a warp's loads are of neighbours. They are
sorted by length within windows, so that a slice needs little padding.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg_kernels.cpu.product import DOUBLES, SPLIT
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Csr, Matrices, never_stop, runs_of_rows
from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    Ints,
    Longs,
    Singles,
    at,
    kernel,
)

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


class SlicedRows(NamedTuple):
    """A matrix in slots. Long rows lie together at the end, so one piece ends at the next."""

    classes: Classes
    starts: Longs  # of each slice, and then of each longer row
    indices: Ints
    doubles: Floats  # the values; empty if the `singles` are exact
    singles: Singles  # empty if float32 lacks the range
    first_pieces: Longs  # of each long row, and then the number of pieces
    piece_starts: Longs


@kernel
def _sort_by_class(
    starts: ConstLongs, thread_row: int, warp_row: int, rows: Ints, slots: Ints, counts: Longs
) -> tuple[int, int]:
    """Give each row its slot. Returns the first slots of the rows for a warp and for blocks."""
    short = not_long = 0
    for i in range(len(rows)):
        short += starts[i + 1] - starts[i] <= thread_row
        not_long += starts[i + 1] - starts[i] <= warp_row
    slot, first, by_warp, by_blocks = 0, 0, short, not_long
    while first < len(rows):
        for length in range(len(counts)):
            counts[length] = 0
        end, found = first, 0
        while end < len(rows) and found < WINDOW:
            length = starts[end + 1] - starts[end]
            if length <= thread_row:
                counts[at(length)] += 1
                found += 1
            end += 1
        for length in range(len(counts)):
            counts[length], slot = slot, slot + counts[length]
        for i in range(first, end):
            length = starts[i + 1] - starts[i]
            if length <= thread_row:
                own = counts[at(length)]
                counts[at(length)] = own + 1
            elif length <= warp_row:
                own, by_warp = by_warp, by_warp + 1
            else:
                own, by_blocks = by_blocks, by_blocks + 1
            slots[i], rows[at(own)] = own, i
        first = end
    return short, not_long


def classify(starts: ConstLongs) -> Classes:
    rows, slots = np.empty((2, len(starts) - 1), np.int32)
    counts = np.empty(THREAD_ROW + 1, np.int64)
    return Classes(rows, slots, *_sort_by_class(starts, THREAD_ROW, WARP_ROW, rows, slots, counts))


@kernel
def _find_starts(starts: ConstLongs, rows: ConstInts, sliced: int, new_starts: Longs) -> None:
    new_starts[0] = slot = 0
    for run in range(1, len(new_starts)):
        lanes, width = WARP if slot < sliced else 1, 0
        end = sliced if slot < sliced < slot + lanes else slot + lanes
        for own in range(slot, end):
            length = starts[at(rows[own] + 1)] - starts[at(rows[own])]
            width = length if length > width else width
        new_starts[run], slot = new_starts[run - 1] + lanes * width, end


def _planned(matrix: Csr, kind: int) -> SlicedRows:
    """The layout, with zeros for its entries."""
    own = classify(matrix.starts)
    slices, longer = -(-own.first_warp_row // WARP), len(own.rows) - own.first_warp_row
    starts = np.empty(slices + longer + 1, np.int64)
    _find_starts(matrix.starts, own.rows, own.first_warp_row, starts)
    entries = (
        np.zeros(starts[-1], np.int32),
        np.zeros(starts[-1] * (kind in (DOUBLES, SPLIT))),
        np.zeros(starts[-1] * (kind != DOUBLES), np.float32),
    )
    long_starts = starts[slices + own.first_long_row - own.first_warp_row :]
    counts = -(-np.diff(long_starts) // PIECE)
    first_pieces = np.append(0, counts.cumsum())
    within = np.arange(first_pieces[-1]) - first_pieces[:-1].repeat(counts)
    piece_starts = np.append(long_starts[:-1].repeat(counts) + PIECE * within, starts[-1])
    return SlicedRows(own, starts, *entries, first_pieces, piece_starts)


@kernel
def _scatter(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    slots: ConstInts,
    other_slots: ConstInts,
    sliced: int,
    new_starts: ConstLongs,
    new_indices: Ints,
    doubles: Floats,
    singles: Singles,
) -> None:
    """Write the entries of some rows."""
    for i in range(len(slots)):
        slot = slots[i]
        if slot < sliced:
            place, stride = new_starts[at(slot // WARP)] + slot % WARP, WARP
        else:
            place, stride = new_starts[at((sliced + WARP - 1) // WARP + slot - sliced)], 1
        for k in range(starts[i], starts[i + 1]):
            new_indices[at(place)] = other_slots[at(indices[at(k)])]
            if len(doubles):
                doubles[at(place)] = values[at(k)]
            if len(singles):
                singles[at(place)] = values[at(k)]
            place += stride


def _filling(matrix: Csr, own: SlicedRows, other: Classes) -> Iterator[Callable[[], None]]:
    """Independent jobs, which write the entries of a run of rows each."""
    target = own.classes.first_warp_row, own.starts, own.indices, own.doubles, own.singles
    for first, end in runs_of_rows(matrix.starts):
        starts, slots = matrix.starts[first : end + 1], own.classes.slots[first:end]
        yield partial(_scatter, starts, matrix.indices, matrix.values, slots, other.slots, *target)


def lay_out(
    matrices: Matrices, kind: int, team: Team, watch: Callable[[], None] = never_stop
) -> list[SlicedRows]:
    """Both axes in slices, from the rows of Aᵀ and of A. `kind` is the values' format."""
    size = len(matrices[0].values)
    axes = team.outcomes(size, *(partial(_planned, matrix, kind) for matrix in matrices))
    jobs = [job for k in (0, 1) for job in _filling(matrices[k], axes[k], axes[1 - k].classes)]
    team.outcomes(size, *jobs, watch=watch)
    return axes


def product_blocks(classes: Classes) -> int:
    """The grid of a pass with a product."""
    by_warp = len(classes.rows) - classes.first_warp_row
    return -(-classes.first_warp_row // BLOCK) + -(-by_warp // WARPS)
