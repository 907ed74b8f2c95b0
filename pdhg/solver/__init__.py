"""`solve` and `Solver`. Pickles name this module."""

import contextlib
import functools
import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdhg.driver import phases
from pdhg.driver.monitor import Monitor
from pdhg.driver.prepared import PreparedModel
from pdhg.engines.base import DeviceFailure
from pdhg.engines.choice import build_engine, require_device
from pdhg.engines.cpu.engine import team_for
from pdhg.model import memory
from pdhg.model.communicator import Communicator
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import describe_size
from pdhg.model.start import Start
from pdhg.options import Options
from pdhg.problem import Problem, aligned_vectors, assemble, require_continuous, require_problem
from pdhg.result import Basis, Result, Status
from pdhg.solver import old_pickles, reshaping, warm_start  # noqa: F401
from pdhg.solver.log import opened_log
from pdhg.verify.outcomes import Optimal
from pdhg.vertex import library
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.jit import compiling

# The options that a model is prepared for.
_set_up = operator.attrgetter(
    *("method", "online", "preconditioner", "precision", "scaling", "presolve", "working_set"),
    *("learning_rate", "update_every", "normalize", "device", "threads"),
)

_STOPPED = Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a linear program. `Options` lists the keyword arguments.

    Raises:
        InputError: for a bad option, integer variables, or a problem too large for memory.
    """
    return Solver(problem, **options).solve()


def require_means(options: Options) -> None:
    """Fail at once if the options call for a device or a library that is not there."""
    require_device(options)
    if options.vertex:
        with compiling():
            library.load()


class Solver:
    """Solves a problem again and again as its data and its shape change.

    It keeps the packed matrix, the scaling, the learned steps, the last answer and its basis. After
    a limit it goes on with the same run, unless it has been changed. One Solver serves one thread
    at a time. A call that is refused changes nothing.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._problem = require_problem(problem)
        self._options = Options._from_keywords(options)
        self._from = warm_start.resolve(problem, self._options.warm_start)
        self._additions: reshaping.Additions | None = None
        self._prepared: PreparedModel | None = None
        self._paused: phases.Solve | None = None
        self._matrix: Matrix | None = None
        self._team: Team | None = None
        self._built_for = self._options
        require_means(self._options)

    def __getstate__(self) -> dict[str, Any]:
        """What a pickle holds: the problem, the options and the last answer, but nothing packed.

        Only public types and plain arrays are stored, which every later release can read.
        """
        problem, start = self.problem, self._from
        basis = start.basis and Basis._of(start.basis, problem)
        options = replace(self._options, warm_start=None)
        carried = {"_start": start.point, "_basis": basis, "_is_stale": start.is_stale}
        return {"_problem": problem, "_options": options, **carried}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._problem, self._options = state["_problem"], state["_options"]
        basis = state.get("_basis")
        stale = state.get("_is_stale", False)
        self._from = Start(state["_start"], basis and basis._statuses(), is_stale=stale)
        self._additions = self._prepared = self._paused = self._matrix = self._team = None
        self._built_for = self._options

    @property
    def problem(self) -> Problem:
        """The problem as it stands after all changes."""
        if self._additions is not None and not self._additions.is_empty:
            problem = self._additions.joined()
            self._reshape(problem, reshaping.extended(self._with_learned(), problem))
        self._additions = None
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
        """Replace the vectors that are given."""
        given = dict(c=c, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
        changes = {name: value for name, value in given.items() if value is not None}
        self._problem = assemble(**vars(self.problem) | aligned_vectors(self.problem, **changes))
        self._from, self._paused = self._from._replace(is_stale=True), None

    def add_columns(
        self,
        c: ArrayLike,
        A: Any,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        names: Any = None,
    ) -> None:
        """Append variables. `A` has the problem's rows and a column for each, or is one vector."""
        self._additions = self._additions or reshaping.Additions(self._problem)
        self._additions.add("columns", A, names, c=c, lower=lower, upper=upper)

    def add_rows(
        self, A: Any, row_lower: ArrayLike, row_upper: ArrayLike, names: Any = None
    ) -> None:
        """Append rows. `A` has the problem's columns and a row for each, or is one vector."""
        self._additions = self._additions or reshaping.Additions(self._problem)
        self._additions.add("rows", A, names, row_lower=row_lower, row_upper=row_upper)

    def remove_columns(self, which: Any) -> None:
        """Remove variables by positions, a mask or names. Those that follow move up."""
        self._reshape(*reshaping.without(self.problem, self._with_learned(), "columns", which))

    def remove_rows(self, which: Any) -> None:
        self._reshape(*reshaping.without(self.problem, self._with_learned(), "rows", which))

    def solve(self, **options: Any) -> Result:
        """Solve, from the last answer if there is one. The options hold for this solve alone."""
        problem, start, chosen = self.problem, self._from, self._options
        if options:
            require_means(chosen := Options._from_keywords(vars(chosen) | options))
        if not chosen.relax:
            require_continuous(problem)
        if self._paused and not self._paused.can_go_on(chosen):
            self._paused = None
        if "warm_start" in options:
            start = warm_start.resolve(problem, chosen.warm_start)
            self._prepared = self._paused = None
        elif chosen is not self._built_for and _set_up(chosen) != _set_up(self._built_for):
            start, self._prepared, self._paused = self._with_learned(), None, None
        elif self._prepared and self._prepared.reduction.stages and not self._paused:
            start = self._with_learned()  # it is built again, without presolve
        self._matrix = matrix = self._matrix or Matrix.of(problem.A)
        size = *matrix.shape, matrix.nnz
        if self._prepared is None and self._paused is None:
            memory.require(memory.estimate(*size), f"solving this problem ({describe_size(*size)})")
        if self._team is None or chosen.threads != self._built_for.threads:
            self._team = team_for(chosen.threads)
        build = functools.partial(build_engine, self._team)
        with opened_log(size, chosen) as log:
            if self._paused:
                monitor = self._paused.state.monitor.begin(chosen, log)
            else:
                monitor = Monitor(chosen, Communicator(self._team), log)
            result, outcome, whole = phases.solve(
                problem, monitor, build, start, self._take_kept(), matrix
            )
        if isinstance(outcome, Optimal) and result.basis:
            start = start._replace(basis=outcome.basis)
        self._remember(start, result, whole, has_run=bool(monitor.history))
        self._built_for = chosen
        return result

    def _remember(
        self, start: Start, result: Result, whole: phases.Solve | None, has_run: bool
    ) -> None:
        self._from, stopped = start._replace(note=""), result.status in _STOPPED
        self._paused = whole if whole and whole.is_paused else None
        if math.isfinite(result.objective) and result.status != Status.NUMERICAL_ERROR:
            self._prepared = whole.state.prepared if whole else None
            if has_run or not stopped:
                y = -result.y if self._problem.maximize else result.y.copy()
                self._from = Start((result.x.copy(), y), start.basis, start.learned)

    def _with_learned(self) -> Start:
        """The start, with the steps that the prepared model holds."""
        with contextlib.suppress(DeviceFailure):  # they are not worth an error
            if learned := self._prepared and self._prepared.learned():
                return self._from._replace(learned=learned)
        return self._from

    def _reshape(self, problem: Problem, start: Start) -> None:
        self._problem, self._from = problem, start._replace(is_stale=True)
        self._prepared = self._paused = self._matrix = None

    def _take_kept(self) -> phases.Solve | PreparedModel | None:
        """Hand over what was kept, so that a solve that fails leaves nothing half changed."""
        kept, self._paused, self._prepared = self._paused or self._prepared, None, None
        return kept
