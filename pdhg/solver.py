"""`solve` and `Solver`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdhg import _released  # noqa: F401
from pdhg.driver import phases
from pdhg.driver.log import opened_log
from pdhg.driver.session import Session
from pdhg.driver.workspace import Workspace
from pdhg.engines.choice import build_engine, require_device
from pdhg.model import memory
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import describe_size
from pdhg.options import Options
from pdhg.problem import Problem, aligned_vectors, assemble, require_problem
from pdhg.result import Basis, Result, Status
from pdhg.vertex import library
from pdhg.warm_start import starting_basis, starting_point
from pdhg_kernels.jit import compiling


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a linear program. `Options` lists the keyword arguments.

    Raises:
        InputError: for a bad option, or a problem that does not fit in memory.
    """
    return Solver(problem, **options).solve()


def require_means(options: Options) -> None:
    """Fail at once if the options call for a device or a library that is not there."""
    require_device(options)
    if options.vertex:
        with compiling():
            library.load()


class Solver:
    """Solves a problem again and again as its costs and bounds change.

    It keeps the packed matrix, the scaling, the learned steps, the last answer and its basis. One
    Solver serves one thread at a time.
    """

    _basis: Basis | None = None

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._problem = require_problem(problem)
        self._options = Options._from_keywords(options)
        self._start = starting_point(problem, self._options.warm_start)
        self._workspace: Workspace | None = None
        self._basis = starting_basis(problem, self._options.warm_start)
        require_means(self._options)

    def __getstate__(self) -> dict[str, Any]:
        """A copy packs its own matrix, as the kernels hold addresses. It keeps the last answer."""
        return vars(self) | {"_workspace": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _workspace=None)

    @property
    def problem(self) -> Problem:
        """The problem as it stands after all updates."""
        return self._problem

    def update(
        self,
        *,
        c: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        """Replace the vectors that are given. If any is bad, nothing changes."""
        given = dict(c=c, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
        changes = {name: value for name, value in given.items() if value is not None}
        self._problem = assemble(**vars(self._problem) | aligned_vectors(self._problem, **changes))

    def solve(self) -> Result:
        """Solve, from the last answer if there is one."""
        problem, options = self._problem, self._options
        size: tuple[int, int, int] = *problem.A.shape, problem.A.nnz
        if self._workspace is None:
            memory.require(memory.estimate(*size), f"solving this problem ({describe_size(*size)})")
        basis = self._basis._statuses() if self._basis else None
        with opened_log(describe_size(*size), options) as log:
            session = Session(options, Communicator(), log)
            result, workspace = phases.solve(
                problem, session, build_engine, self._start, basis, self._take_workspace()
            )
        self._basis = result.basis or self._basis
        if np.isfinite(result.objective) and result.status != Status.NUMERICAL_ERROR:
            self._start = result.x.copy(), -result.y if problem.maximize else result.y.copy()
            self._workspace = workspace
        return result

    def _take_workspace(self) -> Workspace | None:
        """A solve that fails must not leave a half-changed workspace for the next."""
        workspace, self._workspace = self._workspace, None
        return workspace
