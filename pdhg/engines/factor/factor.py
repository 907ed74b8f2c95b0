"""The factor of [[−T⁻¹, Bᵀ], [B, D]], where B is an engine's matrix. Its arrays stay in here."""

import functools
from collections.abc import Callable

import numpy as np

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.ldl import Ldl
from pdhg.engines.factor.ordering import Graph, minimum_degree, symmetric
from pdhg.engines.factor.tree import Tree, grow_tree
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg.model.pausing import Pausable
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored.solves import solve_down, solve_top, solve_up
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.program import Call

MOST_PRODUCTS = 2e11  # one factorisation then takes about twenty seconds
WIDEST_WHOLE = 3  # times a set's cost, up to which the whole is ordered for it
Affords = Callable[[Cost], bool]

# Within a program, these replace the rows' SOLVED by the solution.
SOLVE = Call(solve_up, ROWS), Call(solve_top, ROWS), Call(solve_down, ROWS)


class TooDear(Exception):
    """A factor would cost more than it is allowed to."""


class Factor:
    """An engine's order and its cost. The arrays are made by the first factorisation."""

    def __init__(self, engine: CpuEngine, graph: Csr, tree: Tree) -> None:
        self.engine, self.cost, self._ldl = engine, tree.cost, Ldl(engine)
        self._plan: tuple[Csr, Tree] | None = graph, tree

    def refactor(self, effort: Effort) -> Pausable[bool]:
        """Factorise with the diagonal in the engine's SOLVED, and say if the pivots are sound."""
        if self._plan is not None:
            self.engine.expect(int(self.cost.iteration) // 3)  # it has three times the sweeps
            yield from self._ldl.lay_out(*self._plan)
            self._plan, effort.work = None, effort.work + self.cost.analysis
        effort.work += self.cost.factorisation
        return (yield from self._ldl.refactor())


class Analyser:
    """Finds the factors of an engine's sets, one after another.

    The whole's order does about as well for a large set as its own, and often better. So from the
    second such set on, that is found once and then serves all, unless a set's own order beats it.
    """

    def __init__(self, whole: CpuEngine) -> None:
        self._whole, self._may_inherit = whole, True
        self._order: Ints | None = None  # of the whole's nodes
        self._standard: Cost | None = None  # of the last set that was given an order of its own

    def factor(self, engine: CpuEngine, effort: Effort, affords: Affords) -> Pausable[Factor]:
        """An order and a tree for the whole or one of its restrictions.

        Raises:
            TooDear, MemoryError: as soon as a lower bound on the cost shows it.
        """
        checked, standard = _checker(affords), self._standard
        graph = yield from _graph_of(engine, effort, checked)
        tree, is_large = None, self._whole.cost <= WIDEST_WHOLE * engine.cost
        if standard and self._may_inherit and is_large:
            tree = yield from self._inherited(engine, graph, effort, standard)
        if not (tree and standard) or tree.cost.epoch > standard.epoch + standard.ordering / 2:
            try:
                order, spent = yield from _order_of(graph, effort, checked)
                if engine is self._whole:
                    self._order = order.copy()
                own = yield from grow_tree(graph.matrix, graph.columns, order)
            except (TooDear, MemoryError):
                if tree is None:
                    raise
            else:
                if tree is None or tree.cost.epoch > own.cost.epoch + spent / 2:
                    tree, self._may_inherit = own, self._may_inherit and tree is None
                self._standard = tree.cost._replace(ordering=spent)
                tree = tree._replace(cost=self._standard)
        checked(tree.cost)
        return Factor(engine, graph.matrix, tree)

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
