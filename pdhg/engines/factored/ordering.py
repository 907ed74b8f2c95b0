"""An order of the nodes of [[·, Aᵀ], [A, ·]] with little fill, and what its factor will cost.

Work is in the unit of a diagonal iteration: one matrix entry in one pass. The factors that convert
to it were measured.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.model.minimisation import as_csr
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cpu.submatrix import extract, transpose
from pdhg_kernels.factored import ordering
from pdhg_kernels.factored.ordering import DEGREE, LEAST, LEFT, LENGTH, SIZE, TURN, USED
from pdhg_kernels.jit import Ints

DENSE = 10  # times the root of the count of nodes; a node with more neighbours goes last
PORTION = 500_000  # of the entries that the elimination reads: a few milliseconds
WORK_PER_READ = 9


class Fill(NamedTuple):
    """The size of a factor."""

    nodes: int
    entries: float  # of L
    products: float  # that one factorisation takes

    @classmethod
    def least(cls, matrix: sp.csr_array) -> "Fill":
        """Before any ordering."""
        return cls(sum(matrix.shape), matrix.nnz, matrix.nnz)

    @property
    def analysis_work(self) -> float:
        return 40 * self.entries + 250 * self.nodes

    @property
    def factor_work(self) -> float:
        return self.products + 25 * self.entries + 120 * self.nodes

    @property
    def iteration_work(self) -> float:
        return 5 * self.entries + 18 * self.nodes

    @property
    def bytes(self) -> float:
        return 50 * self.entries + 400 * self.nodes


def symmetric(matrix: sp.csr_array) -> Csr:
    """[[0, Aᵀ], [A, 0]]: a node for each column, and then one for each row."""
    by_row, columns = as_csr(matrix), matrix.shape[1]
    by_column = transpose(by_row, columns)
    return Csr(
        np.append(by_column.starts, by_row.starts[1:] + matrix.nnz),
        np.append(by_column.indices + np.int32(columns), by_row.indices),
        np.append(by_column.values, by_row.values),
    )


def minimum_degree(graph: Csr, columns: int) -> Generator[tuple[float, Fill], None, Ints]:
    """Yields the work of each portion with a lower bound on the fill, and returns the order."""
    count = len(graph.starts) - 1
    dense = np.diff(graph.starts) > DENSE * math.sqrt(count)
    set_aside = float(np.diff(graph.starts)[dense].sum())
    lists, nodes, state = _quotient_graph(graph, columns, dense)
    work = 30.0 * len(graph.indices) + 300 * count
    while True:
        # The variables that are left have about the least degree among themselves.
        width = min(state[LEAST], state[LEFT])
        entries = state[ordering.ENTRIES] + width**2 / 2 + set_aside
        yield work, Fill(count, entries, state[ordering.PRODUCTS] + width**3 / 6 + set_aside)
        if not state[LEFT]:
            break
        if state[USED] + state[LEFT] > len(lists):
            full, lists = lists, np.empty(2 * (nodes[:, LENGTH].sum() + count), np.int32)
            state[USED] = ordering.compact(full, nodes, lists)
        work = WORK_PER_READ * ordering.eliminate(lists, nodes, state, PORTION)
    pivots = np.where(nodes[:, ordering.OWNER] < 0, np.arange(count), nodes[:, ordering.OWNER])
    while not np.array_equal(above := pivots[pivots], pivots):
        pivots = above
    return np.argsort(np.where(dense, count, nodes[pivots, TURN]), kind="stable").astype(np.int32)


def _quotient_graph(graph: Csr, columns: int, dense: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
    """Every node with fewer neighbours than each of those has starts as an element.

    One at a time, they would each have the long lists of their neighbours read again.
    """
    count = len(dense)
    if dense.any():
        numbers = np.where(dense, -1, np.arange(count)).astype(np.int32)
        kept = extract(graph, np.flatnonzero(~dense).astype(np.int32), numbers, len(graph.indices))
        graph = kept._replace(starts=kept.starts[np.append(0, (~dense).cumsum())])
    lengths = np.diff(graph.starts)
    ranks = (2 * lengths + (np.arange(count) >= columns)).astype(np.int32)  # a column wins a tie
    least = np.minimum.reduceat(np.append(ranks[graph.indices], 2**31 - 1), graph.starts[:-1])
    first = (ranks < least) | (lengths == 0)

    nodes = np.full((count, ordering.NODE_COLUMNS), -1, np.int32)
    nodes[:, ordering.START], nodes[:, LENGTH], nodes[:, DEGREE] = (
        graph.starts[:-1],
        lengths,
        lengths,
    )
    nodes[:, SIZE], nodes[:, ordering.MARK], nodes[:, TURN] = ~first, 1, 0
    lists = np.append(graph.indices, np.empty(len(graph.indices) // 2 + count, np.int32))
    state, cliques = np.zeros(ordering.STATE_SIZE), lengths[first].astype(np.float64)
    state[[LEFT, USED, ordering.STAMP]] = count - len(cliques), len(graph.indices), 2
    state[[ordering.ENTRIES, ordering.PRODUCTS]] = cliques.sum(), np.square(cliques).sum() / 2
    ordering.begin(lists, nodes, state)
    return lists, nodes, state
