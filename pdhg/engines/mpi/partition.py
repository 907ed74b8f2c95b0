"""Who owns which rows and columns. Plain arithmetic, with no communication."""

import numpy as np
from numpy.typing import NDArray

from pdhg_kernels.csr import ROW_COST
from pdhg_kernels.jit import Ints, Longs


def balanced_cuts(lengths: NDArray[np.integer], parts: int) -> Longs:
    """Where each part begins, and the end, so that all cost a pass about the same."""
    costs = np.append(0, np.cumsum(lengths + ROW_COST, dtype=np.int64))
    return np.searchsorted(costs, costs[-1] * np.arange(parts + 1) // parts).astype(np.int64)


def share_columns(lengths: Longs, rank_sums: Longs, ranks: int) -> tuple[Ints, Longs]:
    """An order of the columns, and the cuts that give each rank a run of it.

    `rank_sums` adds up, for each column, the ranks that hold its entries. Sorting by their mean
    puts a column with the rows that read it, whatever the user's order of columns.
    """
    mean_ranks = (rank_sums / np.maximum(lengths, 1)).astype(np.float32)
    order = np.argsort(mean_ranks, kind="stable").astype(np.int32)
    return order, balanced_cuts(lengths[order], ranks)


def localise(read: NDArray[np.integer], first: int, end: int) -> tuple[Ints, Longs]:
    """Renumber global indices for the owner of [first, end): its own, and then its ghosts."""
    foreign = np.flatnonzero((read < first) | (read >= end))
    ghosts, places = np.unique(read[foreign], return_inverse=True)
    local = (read - first).astype(np.int32)
    local[foreign] = end - first + places
    return local, ghosts.astype(np.int64)
