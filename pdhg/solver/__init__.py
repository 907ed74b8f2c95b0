"""`solve` and `Solver`. Pickles name this module."""

import contextlib
import functools
import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdhg.driver.monitor import Monitor
from pdhg.driver.solve import Solve
from pdhg.engines.base import DeviceFailure
from pdhg.engines.choice import build_engine
from pdhg.engines.cpu.engine import team_for
from pdhg.engines.cuda.availability import require_gpu
from pdhg.model import memory
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import describe_size
from pdhg.model.start import Start
from pdhg.options import Options
from pdhg.problem import Problem, aligned_vectors, assemble, require_continuous, require_problem
from pdhg.report.log import Log
from pdhg.result import STOPPED, Basis, Result, Status
from pdhg.solver import old_pickles, reshaping, warm_start  # noqa: F401
from pdhg.solver.log import opened_log
from pdhg.verify.outcomes import Optimal, Outcome
from pdhg.vertex import library
from pdhg_kernels.jit import compiling

# The options that a model is prepared for.
_set_up = operator.attrgetter(
    *("method", "online", "preconditioner", "precision", "scaling", "presolve", "working_set"),
    *("learning_rate", "update_every", "normalize", "device", "threads"),
)


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a linear program. `Options` lists the keyword arguments.

    Raises:
        InputError: for a bad option, integer variables, or a problem too large for memory.
    """
    return Solver(problem, **options).solve()


def require_means(options: Options) -> None:
    """Fail at once if the options call for a device or a library that is not there."""
    if options.device == "cuda":
        require_gpu()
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
        self._last: Solve | None = None  # with this matrix; it may be paused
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
        self._additions = self._last = None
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
        self._from = self._from._replace(is_stale=True)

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
        problem, chosen = self.problem, self._options
        if options:
            require_means(chosen := Options._from_keywords(vars(chosen) | options))
        if not chosen.relax:
            require_continuous(problem)
        given = warm_start.resolve(problem, chosen.warm_start) if "warm_start" in options else None
        with opened_log(
            (len(problem.row_lower), len(problem.c), len(problem.A.data)), chosen
        ) as log:
            current, start = self._next(chosen, given, log)
            result = current.result(outcome := current.advance())
        self._last, self._built_for = current, chosen
        self._remember(start, result, outcome, has_run=bool(current.context.monitor.history))
        return result

    def _next(self, options: Options, given: Start | None, log: Log | None) -> tuple[Solve, Start]:
        """The paused solve, or a new one. Nothing is kept meanwhile, in case it fails halfway."""
        last, problem = self._last, self._problem
        is_alike = options is self._built_for or _set_up(options) == _set_up(self._built_for)
        context = last.context if last and is_alike and given is None else None
        if last and context and last.is_paused and last.problem is problem:
            context.monitor.begin(options, log)
            self._last = None
            return last, self._from
        prepared = context and context.prepared
        if not prepared:
            size = *problem.A.shape, problem.A.nnz
            memory.require(memory.estimate(*size), f"solving this problem ({describe_size(*size)})")
        is_kept = prepared and not prepared.reduction.stages
        start = given or (self._from if is_kept else self._with_learned())
        comm = context.monitor.comm if context else Communicator(team_for(options.threads))
        build, self._last = functools.partial(build_engine, comm.team), None
        return Solve(problem, Monitor(options, comm, log), build, start, context), start

    def _remember(self, start: Start, result: Result, outcome: Outcome, has_run: bool) -> None:
        self._from = start._replace(note="")
        basis = outcome.basis if isinstance(outcome, Optimal) and result.basis else start.basis
        has_point = math.isfinite(result.objective) and result.status != Status.NUMERICAL_ERROR
        if has_point and (has_run or result.status not in STOPPED):
            y = -result.y if self._problem.maximize else result.y.copy()
            self._from = Start((result.x.copy(), y), basis, start.learned)

    def _with_learned(self) -> Start:
        """The start, with the steps that the prepared model holds."""
        prepared = self._last and self._last.context.prepared
        with contextlib.suppress(DeviceFailure):  # they are not worth an error
            if learned := prepared and prepared.learned():
                return self._from._replace(learned=learned)
        return self._from

    def _reshape(self, problem: Problem, start: Start) -> None:
        self._problem, self._from, self._last = problem, start._replace(is_stale=True), None
