"""The factor of [[−T⁻¹, Bᵀ], [B, D]], where B is an engine's matrix. Its arrays stay in here."""

import functools
from collections.abc import Callable

import numpy as np

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.ldl import Ldl
from pdhg.engines.factor.ordering import Peeled, minimum_degree, symmetric
from pdhg.engines.factor.tree import Tree, grow_tree
from pdhg.engines.work import Cost, Effort
from pdhg.model import memory
from pdhg.model.pausing import Pausable
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored.solves import solve_down, solve_top, solve_up
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.program import Call

MOST_PRODUCTS = 2e11  # one factorisation then takes about twenty seconds

# Within a program, these replace the rows' SOLVED by the solution, and give the columns theirs.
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


def analyse(engine: CpuEngine, effort: Effort, affords: Callable[[Cost], bool]) -> Pausable[Factor]:
    """Find an order for the engine's matrix.

    Raises:
        TooDear, MemoryError: as soon as a lower bound on the cost shows it.
    """
    assert engine.matrices is not None
    free, columns = functools.cache(memory.available), engine.counts[COLUMNS]

    def checked(cost: Cost) -> Cost:
        if not affords(cost):
            raise TooDear
        if cost.products > MOST_PRODUCTS:
            raise MemoryError(f"a factor has too much fill: over {cost.entries:,.0f} entries")
        memory.require(cost.bytes, "a factor", MemoryError, free)
        return cost

    least = checked(Cost(sum(engine.counts), len(engine.matrices[ROWS].values)))
    yield
    graph = symmetric(*engine.matrices)
    yield
    peeled, spent = Peeled.of(graph), 40.0 * least.nonzeros + 30 * least.nodes
    core, effort.work = np.empty_like(peeled.core), effort.work + spent
    for work, entries, products in minimum_degree(graph, columns, peeled, core):
        effort.work, spent = effort.work + work, spent + work
        checked(least._replace(ordering=spent, entries=entries, products=products))
        yield
    tree = yield from grow_tree(graph, columns, np.concatenate([peeled.trees, core, peeled.long]))
    return Factor(engine, graph, tree._replace(cost=checked(tree.cost._replace(ordering=spent))))
