"""Orders a side's rows by class, on the host: a thread, a warp, or whole blocks for each."""

from typing import NamedTuple

import numpy as np

from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.jit import Ints, Longs

WARP, BLOCK = 32, 256
WARPS = BLOCK // WARP
THREAD_ROW = 16  # the longest row that one thread takes
WARP_ROW = 1024  # and one warp
PIECE = 2048  # a longer row is cut into pieces of this size, a block for each


class Classes(NamedTuple):
    """Thread rows come first, then warp rows, then long ones. Each class keeps its order."""

    rows: Ints  # in each slot
    slots: Ints  # of each row
    first_warp_row: int
    first_long_row: int


class OrderedRows(NamedTuple):
    matrix: Csr
    first_pieces: Longs  # of each long row, and then the number of pieces
    piece_starts: Longs


def classify(starts: Longs) -> Classes:
    lengths = np.diff(starts)
    classes = (lengths > THREAD_ROW).astype(np.uint8) + (lengths > WARP_ROW)
    rows = np.argsort(classes, kind="stable").astype(np.int32)
    slots = np.empty_like(rows)
    slots[rows] = np.arange(len(rows))
    return Classes(rows, slots, int((classes < 1).sum()), int((classes < 2).sum()))


def order(matrix: Csr, own: Classes, other: Classes) -> OrderedRows:
    """The matrix in slots. Long rows lie together at the end, so one piece ends at the next."""
    ordered = extract(matrix, own.rows, other.slots, len(matrix.values))
    starts = ordered.starts[own.first_long_row :]
    counts = -(-np.diff(starts) // PIECE)
    first_pieces = np.append(0, counts.cumsum())
    within = np.arange(first_pieces[-1]) - first_pieces[:-1].repeat(counts)
    piece_starts = np.append(starts[:-1].repeat(counts) + PIECE * within, starts[-1])
    return OrderedRows(ordered, first_pieces, piece_starts)


def product_blocks(classes: Classes) -> int:
    """The grid of a pass with a product."""
    by_warp = len(classes.rows) - classes.first_warp_row
    return -(-classes.first_warp_row // BLOCK) + -(-by_warp // WARPS)
