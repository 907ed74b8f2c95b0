"""An order of the nodes of [[·, Bᵀ], [B, ·]] with little fill: trees, the rest, and long nodes."""

from collections.abc import Iterator

import numpy as np

from pdhg.engines import work
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.factored import ordering
from pdhg_kernels.factored.ordering import DEGREE, LEAST, LEFT, LENGTH, SIZE, TURN, USED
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
    """Those that have more neighbours than there are nodes as long, from the shortest up.

    Minimum degree would read such a list again for each of its entries. Even a dense block of all
    these nodes has no more entries than their lists.
    """
    nodes = np.flatnonzero(lengths >= SHORTEST_LONG)
    nodes = nodes[np.argsort(lengths[nodes], kind="stable")]
    as_long = len(nodes) - np.searchsorted(lengths[nodes], lengths[nodes])
    return nodes[lengths[nodes] >= as_long].astype(np.int32)


def order_nodes(graph: Csr, columns: int, order: Ints) -> Portions:
    """Fills in the order, a portion at a time."""
    degrees = np.diff(graph.starts).astype(np.int32)
    long = long_nodes(degrees)
    order[: len(long)], degrees[long] = long, -1
    peeled = ordering.peel(*graph[:2], degrees, order, len(long))
    core, numbers = np.flatnonzero(degrees >= 0).astype(np.int32), np.full_like(degrees, -1)
    numbers[core] = np.arange(len(core))
    order[:] = np.concatenate([order[len(long) : peeled], core, long])
    yield 20.0 * len(graph.indices) + 30 * len(degrees), 0.0, 0.0
    if len(core):
        rest = extract(graph, core, numbers, int(degrees[core].sum(dtype=np.int64)))
        middle = order[peeled - len(long) :][: len(core)]
        yield from _minimum_degree(rest, int(np.searchsorted(core, columns)), middle)


def _minimum_degree(graph: Csr, columns: int, names: Ints) -> Portions:
    """Puts the nodes' names in order."""
    count = len(graph.starts) - 1
    lists, nodes, state = _quotient_graph(graph, columns)
    spent = 30.0 * len(graph.indices) + 300 * count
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
    pivots = np.where(nodes[:, ordering.OWNER] < 0, np.arange(count), nodes[:, ordering.OWNER])
    while not np.array_equal(above := pivots[pivots], pivots):
        pivots = above
    names[:] = np.sort(nodes[pivots, TURN].astype(np.int64) << 32 | names).astype(np.int32)


def _quotient_graph(graph: Csr, columns: int) -> tuple[Ints, Ints, np.ndarray]:
    """Every node with fewer neighbours than each of those has starts as an element.

    One at a time, they would each have the long lists of their neighbours read again.
    """
    lengths = np.diff(graph.starts)
    count = len(lengths)
    ranks = (2 * lengths + (np.arange(count) >= columns)).astype(np.int32)  # a column wins a tie
    first = ranks < np.minimum.reduceat(ranks[graph.indices], graph.starts[:-1])

    nodes = np.full((count, ordering.NODE_COLUMNS), -1, np.int32)
    nodes[:, ordering.START], nodes[:, LENGTH], nodes[:, DEGREE] = (
        graph.starts[:-1],
        lengths,
        lengths,
    )
    nodes[:, SIZE], nodes[:, ordering.MARK], nodes[:, TURN] = ~first, 1, 0
    lists = np.append(graph.indices, np.empty(len(graph.indices) // 2 + count, np.int32))
    state = np.zeros(ordering.STATE_SIZE)
    state[[LEFT, USED, ordering.STAMP]] = count - first.sum(), len(graph.indices), 2
    ordering.begin(lists, nodes, state)
    return lists, nodes, state
