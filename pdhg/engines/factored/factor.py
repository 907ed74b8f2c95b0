"""The factor of [[−T⁻¹, Bᵀ], [B, D]], where B is an engine's matrix. Its arrays stay in here."""

import functools
from collections.abc import Callable

import numpy as np

from pdhg.engines.base import InParts
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored.ldl import Ldl
from pdhg.engines.factored.ordering import Peeled, minimum_degree, symmetric
from pdhg.engines.factored.tree import Tree, grow_tree
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg_kernels.csr import Csr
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
    """A factor for one engine at a time. It reuses the last order while that pays.

    Attributes:
        engine: The one that has been analysed, if any.
        cost: Of its factor.
    """

    # Within a program, these replace the rows' SOLVED by the solution, and give the columns theirs.
    solve = Call(solve_up, ROWS), Call(solve_top, ROWS), Call(solve_down, ROWS)
    cost: Cost

    def __init__(self, nodes: int) -> None:
        self._nodes, self._order = nodes, np.empty(0, np.int32)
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
        free = functools.cache(memory.available)

        def checked(cost: Cost) -> Cost:
            if not affords(cost):
                raise TooDear
            if cost.products > MOST_PRODUCTS:
                raise MemoryError(f"a factor has too much fill: over {cost.entries:,.0f} entries")
            memory.require(cost.bytes, "a factor", MemoryError, free)
            return cost

        least = checked(Cost(len(names), len(matrices[ROWS].values)))
        yield
        graph, columns, tree = symmetric(*matrices), engine.counts[0], None
        yield
        peeled, spent = Peeled.of(graph), 40.0 * least.nonzeros + 30 * least.nodes
        effort.work += spent
        if len(self._order):
            core = self._as_before(names, peeled.core)
            tree = yield from grow_tree(graph, columns, peeled.around(core))
            effort.work += TREE_SHARE * least.analysis
        if tree is None or tree.cost.epoch > STALE_ORDER * self._fresh * least.nonzeros:
            core = np.empty_like(peeled.core)
            for work, entries, products in minimum_degree(graph, columns, peeled, core):
                effort.work, spent = effort.work + work, spent + work
                checked(least._replace(ordering=spent, entries=entries, products=products))
                yield
            tree = yield from grow_tree(graph, columns, peeled.around(core))
            effort.work += TREE_SHARE * least.analysis
            tree = tree._replace(cost=tree.cost._replace(ordering=spent))
            self._fresh = tree.cost.epoch / max(least.nonzeros, 1)
        self.cost, self._order = checked(tree.cost), names[tree.order]
        self.engine, self._plan = engine, (graph, tree)

    def _as_before(self, names: Ints, core: Ints) -> Ints:
        """Those nodes in the last order, and then the ones that are new."""
        numbers = np.full(self._nodes, -1, np.int32)
        numbers[names[core]] = core
        known, numbers[self._order] = numbers[self._order], -1
        return np.concatenate([known[known >= 0], numbers[numbers >= 0]])

    def refactor(self, effort: Effort) -> InParts[bool]:
        """Factorise with the diagonal in the engine's SOLVED, and say if the pivots are sound."""
        assert self.engine is not None
        self.engine.expect(int(self.cost.iteration) // 3)  # it has three times the sweeps
        if self._plan is not None:
            yield from (ldl := Ldl(self.engine)).lay_out(*self._plan)
            self._ldl, self._plan = ldl, None
            effort.work += (1 - TREE_SHARE) * self.cost.analysis
        assert self._ldl is not None
        self.engine.axes[ROWS].attach(self._ldl.address)
        effort.work += self.cost.factorisation
        return (yield from self._ldl.refactor())
