"""Gives each of an engine's sets an order and a tree, unless its factor would cost too much."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.factor import Factor
from pdhg.engines.factor.ordering import Graph, minimum_degree, symmetric
from pdhg.engines.factor.tree import Tree, grow_tree
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg.model.pausing import Pausable
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS, ROWS

MOST_PRODUCTS = 2e11  # one factorisation then takes about twenty seconds
WIDEST_WHOLE = 3  # times a set's cost, up to which the whole is ordered for it
Affords = Callable[[Cost], bool]


class TooDear(Exception):
    """A factor would cost more than it is allowed to."""


class Analyser:
    """Finds the factors of an engine's sets, one after another.

    The whole's order does about as well for a large set as its own, and often better. So from the
    second such set on, that is found once and then serves all, until a set's own order beats it.
    """

    def __init__(self, whole: CpuEngine) -> None:
        self._whole, self._may_inherit = whole, True
        self._order: Ints | None = None  # of the whole's nodes
        self._standard: Cost | None = None  # of the last set that was also given its own order

    def factor(self, engine: CpuEngine, effort: Effort, affords: Affords) -> Pausable[Factor]:
        """The factor of the whole, or of one of its restrictions, with no arrays yet.

        Raises:
            TooDear, MemoryError: as soon as a lower bound on the cost shows it.
        """
        checked, standard, tree = _checker(affords), self._standard, None
        graph = yield from _graph_of(engine, effort, checked)
        if standard and self._may_inherit and self._whole.cost <= WIDEST_WHOLE * engine.cost:
            tree = yield from self._inherited(engine, graph, effort, standard)
        if tree is None or standard is None:
            tree = yield from self._own(engine, graph, effort, checked)
        elif _is_beaten(tree.cost, standard):
            with contextlib.suppress(TooDear, MemoryError):
                own = yield from self._own(engine, graph, effort, checked)
                self._may_inherit = not _is_beaten(tree.cost, own.cost)
                cost = tree.cost._replace(ordering=own.cost.ordering)
                tree = tree._replace(cost=cost) if self._may_inherit else own
                self._standard = tree.cost
        checked(tree.cost)
        return Factor(engine, graph.matrix, tree)

    def _own(
        self, engine: CpuEngine, graph: Graph, effort: Effort, checked: Callable[[Cost], None]
    ) -> Pausable[Tree]:
        order, spent = yield from _order_of(graph, effort, checked)
        if engine is self._whole:
            self._order = order.copy()
        tree = yield from grow_tree(graph.matrix, graph.columns, order)
        self._standard = tree.cost._replace(ordering=spent)
        return tree._replace(cost=self._standard)

    def _inherited(
        self, engine: CpuEngine, graph: Graph, effort: Effort, standard: Cost
    ) -> Pausable[Tree | None]:
        if self._order is None:
            checked = _checker(lambda cost: cost.ordering <= 2 * WIDEST_WHOLE * standard.ordering)
            try:
                whole = yield from _graph_of(self._whole, effort, checked)
                self._order, _ = yield from _order_of(whole, effort, checked)
                del whole
            except (TooDear, MemoryError):
                self._may_inherit = False
                return None
        if engine is self._whole:
            return (yield from grow_tree(graph.matrix, graph.columns, self._order.copy()))
        columns, rows = engine.members
        names = np.append(columns, rows + np.int32(self._whole.counts[COLUMNS]))
        numbers = np.full(len(self._order), -1, np.int32)
        numbers[names.take(graph.core)] = graph.core
        core = numbers.take(self._order)
        return (yield from grow_tree(graph.matrix, graph.columns, graph.around(core[core >= 0])))


def _is_beaten(inherited: Cost, own: Cost) -> bool:
    """Whether an order of its own would pay within a set's usual life, of two epochs."""
    return inherited.epoch > own.epoch + own.ordering / 2


def _checker(affords: Affords) -> Callable[[Cost], None]:
    free = functools.cache(memory.available)

    def checked(cost: Cost) -> None:
        if not affords(cost):
            raise TooDear
        if cost.products > MOST_PRODUCTS:
            raise MemoryError(f"a factor has too much fill: over {cost.entries:,.0f} entries")
        memory.require(cost.bytes, "a factor", MemoryError, free)

    return checked


def _graph_of(
    engine: CpuEngine, effort: Effort, checked: Callable[[Cost], None]
) -> Pausable[Graph]:
    assert engine.matrices is not None
    checked(least := Cost(sum(engine.counts), len(engine.matrices[ROWS].values)))
    yield
    matrix = symmetric(*engine.matrices)
    yield
    effort.work += least.peeling
    return Graph.of(matrix, engine.counts[COLUMNS])


def _order_of(
    graph: Graph, effort: Effort, checked: Callable[[Cost], None]
) -> Pausable[tuple[Ints, float]]:
    """A graph's own order, and the work that it took."""
    least = Cost(len(graph.degrees), len(graph.matrix.values) // 2)
    core, spent = np.empty_like(graph.core), least.peeling
    for work, entries, products in minimum_degree(graph, core):
        effort.work, spent = effort.work + work, spent + work
        checked(least._replace(ordering=spent, entries=entries, products=products))
        yield
    return graph.around(core), spent
