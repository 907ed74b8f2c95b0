"""An order's elimination tree, which tells what its factor would cost before any of it is made."""

from typing import NamedTuple

import numpy as np

from pdhg.engines import work
from pdhg.engines.work import Cost
from pdhg.model.pausing import Pausable
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored import pattern, tree
from pdhg_kernels.jit import Bytes, Ints

TASKS = 48  # at most, for threads to share; with more, the top would grow


class Tree(NamedTuple):
    """Arrays over the nodes, in the factor's order. `factored.layout` explains the words."""

    order: Ints
    counts: Ints  # the entries of each column
    widths: Bytes
    task_starts: Ints  # and last, that of the top
    cost: Cost


def ranks_of(order: Ints) -> Ints:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    return ranks


def grow_tree(graph: Csr, columns: int, order: Ints) -> Pausable[Tree]:
    """The elimination tree of an order, which is rearranged without changing its fill."""
    count, ranks = len(order), ranks_of(order)
    table, counts = np.empty((5, count + 1), np.int32), np.zeros(count + 1, np.int32)
    tree.postorder(*graph[:2], order, ranks, table)
    yield
    tree.count_entries(*graph[:2], order, ranks, table, counts)
    yield
    counts, weights = counts[:count], np.zeros(count + 1, np.int64)
    weights[:count] = solved = (order >= columns) | (table[1, :count] != np.arange(count))
    entries = float(counts.sum(where=solved))
    most = max(int(entries + pattern.NODE_WEIGHT * solved.sum()) // TASKS, work.PER_THREAD)
    widths, keys = np.empty(count, np.uint8), np.empty(count, np.int64)
    pattern.arrange(table, counts, weights, most, widths, keys)
    narrow = float(counts.sum(where=solved & (widths == 1)))
    products = float(np.square(counts, dtype=float).sum()) / 2
    keys.sort()
    nodes = keys & 2**31 - 1
    tasks = table[2].take(nodes)
    last = tasks[max(np.searchsorted(tasks, count + 1) - 1, 0)] % (count + 1)
    starts = np.searchsorted(tasks, np.arange(1, last + 2, dtype=np.int32)).astype(np.int32)
    cost = Cost(count, len(graph.indices) // 2, 0.0, entries, narrow, products)
    return Tree(order.take(nodes), counts.take(nodes), widths.take(nodes), starts, cost)
