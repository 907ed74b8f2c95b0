"""The factor of [[−T⁻¹, Bᵀ], [B, D]], where B is an engine's matrix. Its arrays stay in here."""

from collections.abc import Callable

import numpy as np

from pdhg.engines.base import InParts
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored.ldl import Ldl
from pdhg.engines.factored.ordering import order_nodes, symmetric
from pdhg.engines.factored.tree import Tree, grow_tree
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.factored.solves import solve_down, solve_top, solve_up
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import ROWS
from pdhg_kernels.program import Call

MOST_PRODUCTS = 2e11  # one factorisation then takes about twenty seconds
STALE_ORDER = 1.3  # an earlier order is reused until its epochs are this much dearer than at first
TREE_SHARE = 0.4  # of the work of an analysis


class TooDear(Exception):
    """A factor would cost more than it is allowed to."""


class Factor:
    """Serves one engine after another, and borrows each order from the last while that pays.

    Attributes:
        engine: The one that has been analysed, if any.
        cost: Of its factor.
    """

    # Within a program, these replace the rows' SOLVED by the solution, and give the columns theirs.
    solve = Call(solve_up, ROWS), Call(solve_top, ROWS), Call(solve_down, ROWS)
    cost: Cost

    def __init__(self, nodes: int) -> None:
        self._nodes, self._ranks = nodes, np.empty(0, np.int32)
        self._fresh = 0.0  # an epoch's work for each nonzero, with the last new order
        self.release()

    def release(self) -> None:
        self.engine: CpuEngine | None = None
        self._ldl: Ldl | None = None
        self._plan: tuple[Csr, Tree] | None = None

    def analyse(
        self,
        engine: CpuEngine,
        matrices: tuple[Csr, Csr],
        names: Ints,
        effort: Effort,
        affords: Callable[[Cost], bool],
    ) -> InParts[None]:
        """Find an order and its cost. `names` numbers the columns and rows among all the nodes.

        Raises:
            TooDear, MemoryError: as soon as a lower bound on the cost shows it.
        """
        self.release()
        least = _checked(Cost(len(names), len(matrices[ROWS].values)), affords)
        yield
        graph, columns, tree = symmetric(*matrices), engine.counts[0], None
        yield
        if len(self._ranks):  # nodes that are new to the set go last
            order = np.argsort(self._ranks[names], kind="stable").astype(np.int32)
            tree = yield from grow_tree(graph, columns, order)
            effort.work += TREE_SHARE * least.analysis
        if tree is None or tree.cost.epoch > STALE_ORDER * self._fresh * least.nonzeros:
            spent, order = 0.0, np.empty(len(names), np.int32)
            for work, entries, products in order_nodes(graph, columns, order):
                effort.work, spent = effort.work + work, spent + work
                _checked(
                    least._replace(ordering=spent, entries=entries, products=products), affords
                )
                yield
            tree = yield from grow_tree(graph, columns, order)
            effort.work += TREE_SHARE * least.analysis
            tree = tree._replace(cost=tree.cost._replace(ordering=spent))
            self._fresh = tree.cost.epoch / max(least.nonzeros, 1)
        self.cost = _checked(tree.cost, affords)
        self._ranks = np.full(self._nodes, self._nodes, np.int32)
        self._ranks[names[tree.order]] = np.arange(len(names), dtype=np.int32)
        self.engine, self._plan = engine, (graph, tree)

    def refactor(self, effort: Effort) -> InParts[bool]:
        """With the diagonal that the engine's SOLVED holds. Says whether the pivots are sound."""
        assert self.engine is not None
        if self._plan is not None:
            yield from (ldl := Ldl(self.engine)).lay_out(*self._plan)
            self._ldl, self._plan = ldl, None
            effort.work += (1 - TREE_SHARE) * self.cost.analysis
        assert self._ldl is not None
        self.engine.axes[ROWS].attach(self._ldl.address)
        self.engine.expect(int(self.cost.iteration) // 3)  # it has three times the sweeps
        effort.work += self.cost.factorisation
        return (yield from self._ldl.refactor())


def _checked(cost: Cost, affords: Callable[[Cost], bool]) -> Cost:
    if not affords(cost):
        raise TooDear
    if cost.products > MOST_PRODUCTS:
        raise MemoryError(f"a factor has too much fill, with over {cost.entries:,.0f} entries")
    require_memory(cost.bytes)
    return cost


def require_memory(size: float) -> None:
    """Raise MemoryError unless that many more bytes are free."""
    if size > memory.WORTH_ASKING and size > (free := memory.available()):
        raise MemoryError(f"a factor needs {memory.show(size)}, and {memory.show(free)} is free")
