"""`solve` and `Solver`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdhg import explanations, memory, rounding, validation
from pdhg.engines.choice import build_engine, require_device
from pdhg.errors import InputError
from pdhg.judge import Judge
from pdhg.model import Model
from pdhg.options import Options
from pdhg.problem import Problem, assemble, checked_vectors, require_problem
from pdhg.result import Result, Status
from pdhg.search import Findings, Search
from pdhg.session import Log, Session
from pdhg.verdict import build_result
from pdhg.workspace import EngineBuilder, Point, Workspace
from pdhg.world import World


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a linear program. `Options` lists the keyword arguments.

    Raises:
        InputError: for a bad option, or a problem that does not fit in memory.
    """
    return Solver(problem, **options).solve()


class Solver:
    """Solves a problem again and again as its costs and bounds change.

    It keeps the packed matrix, the scaling, the learned steps and the last answer. One Solver
    serves one thread at a time.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._problem = require_problem(problem)
        self._options = Options._from_keywords(options)
        self._start = starting_point(problem, self._options.warm_start)
        self._workspace: Workspace | None = None
        require_device(self._options)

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
        changes = checked_vectors(
            self._problem.A, **{name: value for name, value in given.items() if value is not None}
        )
        self._problem = assemble(**{**vars(self._problem), **changes})

    def solve(self) -> Result:
        """Solve, from the last answer if there is one."""
        problem, options = self._problem, self._options
        size: tuple[int, int, int] = *problem.A.shape, problem.A.nnz
        if self._workspace is None:
            memory.require(*size)
        session = Session(options, World(), open_log(*size, options))
        result, workspace = run(problem, session, build_engine, self._start, self._take_workspace())
        if np.isfinite(result.objective) and result.status != Status.NUMERICAL_ERROR:
            self._start = result.x.copy(), -result.y if problem.maximize else result.y.copy()
            self._workspace = workspace
        return result

    def _take_workspace(self) -> Workspace | None:
        """A solve that fails must not leave a half-changed workspace for the next."""
        workspace, self._workspace = self._workspace, None
        return workspace


def run(
    problem: Problem,
    session: Session,
    build: EngineBuilder,
    start: Point | None,
    workspace: Workspace | None = None,
) -> tuple[Result, Workspace | None]:
    try:
        with np.errstate(all="ignore"):
            model, sign = Model.of(problem), -1.0 if problem.maximize else 1.0
            model, was_crossed = rounding.uncrossed(model, session.world)
            judge = Judge(model, session.world, sign)
            faults = session.world.gather(explanations.crossed_bounds(problem, model))
            if crossed := next(filter(None, faults), None):
                findings = Findings(judge.assess_origin())
                return build_result(problem, session, findings, None, crossed), workspace
            search = Search(session, judge, build, workspace)
            search.findings.uncrossed = was_crossed
            del workspace  # so that the search can free it
            findings = search.run(start)
            return build_result(problem, session, findings, search.workspace), search.workspace
    finally:
        if session.log:
            session.log.close()


def open_log(rows: int, columns: int, nonzeros: int, options: Options) -> Log | None:
    if not options.verbose:
        return None
    from pdhg.log import IterationLog

    return IterationLog(rows, columns, nonzeros, options)


def starting_point(problem: Problem, given: Any) -> Point | None:
    """A warm start, as a point of the minimisation."""
    if given is None:
        return None
    if isinstance(given, Result):
        given = given.x, given.y
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("warm_start must be a Result or a pair (x, y), with either None")
    rows, columns = problem.A.shape
    x, y = (
        np.zeros(size)
        if part is None
        else validation.vector(f"warm_start {name}", part, size, counted, finite=True)
        for part, name, size, counted in zip(
            given, "xy", (columns, rows), ("columns", "rows"), strict=True
        )
    )
    return x, -y if problem.maximize else y
