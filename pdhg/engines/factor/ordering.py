"""An order of the nodes of [[·, Bᵀ], [B, ·]] with little fill: trees, the rest, and long nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdhg.engines import work
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored import ordering
from pdhg_kernels.factored.ordering import LEAST, LEFT, LENGTH, USED
from pdhg_kernels.jit import Ints

SHORTEST_LONG = 100  # minimum degree is quick enough beside nodes with fewer neighbours

# The work of each portion, with lower bounds on the factor's entries and products.
Portions = Iterator[tuple[float, float, float]]


def symmetric(by_column: Csr, by_row: Csr) -> Csr:
    """[[0, Bᵀ], [B, 0]]: a node for each column, and then one for each row."""
    return Csr(
        np.append(by_column.starts, by_row.starts[1:] + len(by_row.indices)),
        np.append(by_column.indices + np.int32(len(by_column.starts) - 1), by_row.indices),
        np.append(by_column.values, by_row.values),
    )


def long_nodes(lengths: Ints) -> Ints:
    """The nodes with more neighbours than there are nodes as long, from the shortest up.

    Minimum degree would read such a list again for each of its entries. Even a dense block of all
    these nodes has no more entries than their lists.
    """
    nodes = np.flatnonzero(lengths >= SHORTEST_LONG)
    nodes = nodes[np.argsort(lengths[nodes], kind="stable")]
    as_long = len(nodes) - np.searchsorted(lengths[nodes], lengths[nodes])
    return nodes[lengths[nodes] >= as_long].astype(np.int32)


class Graph(NamedTuple):
    """With the nodes that go first, those whose order is still open, and those that go last."""

    matrix: Csr
    columns: int
    trees: Ints
    core: Ints
    long: Ints
    degrees: Ints  # within the core; negative outside it

    @classmethod
    def of(cls, graph: Csr, columns: int) -> "Graph":
        degrees = np.diff(graph.starts).astype(np.int32)
        long, order = long_nodes(degrees), np.empty_like(degrees)
        order[: len(long)], degrees[long] = long, -1
        end = ordering.peel(*graph[:2], degrees, order, len(long))
        core = np.flatnonzero(degrees >= 0).astype(np.int32)
        return cls(graph, columns, order[len(long) : end], core, long, degrees)

    def around(self, core: Ints) -> Ints:
        """The order of all the nodes, given the core's."""
        return np.concatenate([self.trees, core, self.long])


def minimum_degree(graph: Graph, order: Ints) -> Portions:
    """Fills in the order of the core, a portion at a time."""
    core, count, numbers = graph.core, len(graph.core), np.full_like(graph.degrees, -1)
    if not count:
        return
    numbers[core] = np.arange(count, dtype=np.int32)
    size = int(graph.degrees[core].sum(dtype=np.int64))
    starts, lists, _ = extract(graph.matrix, core, numbers, size)
    lists = np.append(lists, np.empty(size // 2 + count, np.int32))
    nodes, state = np.empty((count, ordering.NODE_COLUMNS), np.int32), np.zeros(ordering.STATE_SIZE)
    ordering.begin(starts, int(np.searchsorted(core, graph.columns)), lists, nodes, state)
    spent = 30.0 * size + 300 * count
    while True:
        # The variables that are left have about the least degree among themselves.
        width = min(state[LEAST], state[LEFT])
        yield spent, state[ordering.ENTRIES] + width**2 / 2, state[ordering.PRODUCTS] + width**3 / 6
        if not state[LEFT]:
            break
        if state[USED] + state[LEFT] > len(lists):
            full, lists = lists, np.empty(2 * (nodes[:, LENGTH].sum() + count), np.int32)
            state[USED] = ordering.compact(full, nodes, lists)
        reads = work.BETWEEN_LOOKS // (4 * work.ORDERING_READ)
        spent = work.ORDERING_READ * ordering.eliminate(lists, nodes, state, reads)
    ordering.list_by_turn(nodes, core, np.zeros(int(state[ordering.PIVOTS]) + 2, np.int32), order)
