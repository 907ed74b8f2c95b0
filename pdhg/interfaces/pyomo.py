"""Importing this module makes `SolverFactory("pdhg")` work, in both of Pyomo's interfaces."""

import io
import sys
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.timing import TicTocTimer
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from pdhg._version import __version__
from pdhg.conflict import Conflict
from pdhg.interfaces import _common, _pyomo_contrib  # noqa: F401
from pdhg.interfaces._pyomo_model import translate
from pdhg.problem import Problem
from pdhg.result import Result, Status

__all__ = ["PDHG", "find_conflict"]

_STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, "optimal"),
    Status.INFEASIBLE: (SolverStatus.warning, "infeasible"),
    Status.UNBOUNDED: (SolverStatus.warning, "unbounded"),
    Status.INFEASIBLE_OR_UNBOUNDED: (SolverStatus.warning, "infeasibleOrUnbounded"),
    Status.TIME_LIMIT: (SolverStatus.aborted, "maxTimeLimit"),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, "maxIterations"),
    Status.INTERRUPTED: (SolverStatus.aborted, "userInterrupt"),
    Status.NUMERICAL_ERROR: (SolverStatus.error, "solverFailure"),
}

# These concern a program, the files written for it, or a choice among several solutions.
_WITHOUT_EFFECT = (
    *("solver_io", "executable", "validate", "available", "suffixes", "io_options", "solnfile"),
    *("select", "save_results", "skip_trivial_constraints", "file_determinism", "labeler"),
    *("output_fixed_variable_bounds", "row_order", "column_order"),
)
_AMPL_STATUSES = {"basic": 1, "lower": 3, "upper": 4, "zero": 6}


@pyo.SolverFactory.register("pdhg", doc="A first-order solver for large linear programs")
class PDHG:
    """The solver for Pyomo. `options` holds pdhg's.

    Attributes:
        result: The last solve's `pdhg.Result`.
    """

    name = "pdhg"

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**(options or {}) | keywords)
        self.result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to release."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    license_is_valid = warm_start_capable = available

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
        options: dict[str, Any] | None = None,
        logfile: str | None = None,
        report_timing: bool = False,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        """Solve a model. No file is written, so `keepfiles` and its like have no effect."""
        chosen = {"verbose": bool(tee), "time_limit": timelimit, **self.options}
        chosen |= (options or {}) | OptSolver._options_string_to_dict(options_string) | keywords
        chosen = {name: value for name, value in chosen.items() if name not in _WITHOUT_EFFECT}
        clock = TicTocTimer(ostream=sys.stdout if report_timing else io.StringIO())
        translation, self.result = translate(model), None
        clock.toc("seconds required to translate the model")
        self.result = translation.solve(chosen, warmstart, logfile)
        clock.toc("seconds required for solver")
        results = _results(self.result, *translation)
        if load_solutions and len(results.solution):
            _load(model, results)
        elif load_solutions:
            translation.clear(model)
        clock.toc("seconds required for postsolve")
        return results

    def set_options(self, text: str) -> None:
        self.options.update(OptSolver._options_string_to_dict(text))

    def has_capability(self, name: str) -> bool:
        return name == "linear"


def find_conflict(
    model: Any, time_limit: float | None = None, *, relax: bool = False
) -> Conflict | None:
    """A conflict in the relaxation, whose `constraints` and `variables` are Pyomo's own."""
    problem, variables, rows = translate(model)
    return _common.conflict_in(problem, time_limit, rows.__getitem__, variables.__getitem__, relax)


def _load(model: Any, results: Any) -> None:
    if hasattr(model, "solutions"):
        model.solutions.load_from(results)
    else:  # a block has no store of solutions
        solution, suffixes = results.solution(0), dict(active_import_suffix_generator(model))
        for symbol, entry in (*solution.variable.items(), *solution.constraint.items()):
            component = results._smap.bySymbol[symbol]
            for name, value in entry.items():
                if name == "Value":
                    component.set_value(value, skip_validation=True)
                elif name.lower() in suffixes:
                    suffixes[name.lower()][component] = value
    results.solution.clear()


def _results(result: Result, problem: Problem, variables: list[Any], rows: list[Any]) -> Any:
    results, (status, condition) = SolverResults(), _STATUSES[result.status]
    solver, summary = results.solver, results.problem
    solver.name, solver.status, solver.message = "pdhg", status, result.message
    solver.termination_condition, solver.time = TerminationCondition[condition], result.seconds
    summary.number_of_constraints, summary.number_of_variables = problem.A.shape
    summary.sense = pyo.maximize if problem.maximize else pyo.minimize
    if result.status == Status.OPTIMAL:
        summary.lower_bound, summary.upper_bound = sorted((result.objective, result.dual_objective))
    if not _common.has_point(result):
        return results
    solution, results._smap = Solution(), SymbolMap()
    optimal = result.status == Status.OPTIMAL
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.stoppedByLimit
    for j, (x, cost) in enumerate(
        zip(result.x.tolist(), result.reduced_costs.tolist(), strict=True)
    ):
        results._smap.addSymbol(variables[j], f"x{j}")
        solution.variable[f"x{j}"] = {"Value": x, "Rc": cost}
    below, above = (side - result.row_activities for side in (problem.row_lower, problem.row_upper))
    slacks = np.where(abs(below) < abs(above), below, above)  # the nearer side less the activity
    for i, (y, slack) in enumerate(zip(result.y.tolist(), slacks.tolist(), strict=True)):
        results._smap.addSymbol(rows[i], f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": y, "Slack": slack}
    if (basis := result.basis) is not None:
        for entries, names in (solution.variable, basis.columns), (solution.constraint, basis.rows):
            for entry, name in zip(entries.values(), names.tolist(), strict=True):
                entry["Sstatus"] = _AMPL_STATUSES[name]
    results.solution.insert(solution)
    return results
