"""The factor of [[−T⁻¹, Bᵀ], [B, D]], where B is an engine's matrix. Its arrays stay in here."""

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.ldl import Ldl
from pdhg.engines.factor.tree import Tree
from pdhg.engines.work import Effort
from pdhg.model.pausing import Pausable
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored.solves import solve_down, solve_top, solve_up
from pdhg_kernels.layout import ROWS
from pdhg_kernels.program import Call

# Within a program, these replace the rows' SOLVED by the solution.
SOLVE = Call(solve_up, ROWS), Call(solve_top, ROWS), Call(solve_down, ROWS)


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
