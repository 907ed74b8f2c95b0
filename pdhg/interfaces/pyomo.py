"""Importing this module makes `SolverFactory("pdhg")` work in Pyomo."""

from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.repn import generate_standard_repn

from pdhg._version import __version__
from pdhg.errors import InputError
from pdhg.interfaces import _common
from pdhg.problem import Problem
from pdhg.result import Result, Status

__all__ = ["PDHG"]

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
_LINEAR_PARTS = {
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
}


@pyo.SolverFactory.register("pdhg", doc="A first-order solver for large linear programs")
class PDHG:
    """`options` holds pdhg's options, and `relax=True` to drop integrality.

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
        **keywords: Any,
    ) -> Any:
        """`symbolic_solver_labels` and `keepfiles` concern files, and none is written."""
        chosen = {"verbose": bool(tee), "time_limit": timelimit, **self.options}
        chosen |= (options or {}) | keywords
        problem, variables, rows = _problem(model)
        if not chosen.pop("relax", False):
            integers = (v.name for v in variables if not v.is_continuous())
            _common.refuse_integers(integers, "relax=True")
        if warmstart:
            chosen["warm_start"] = [v.value or 0.0 for v in variables], None
        self.result = _common.solve_with_defaults(problem, chosen)
        results = _results(self.result, problem, variables, rows)
        if load_solutions and len(results.solution):
            model.solutions.load_from(results)
            results.solution.clear()
        return results


def _problem(model: Any) -> tuple[Problem, list[Any], list[Any]]:
    for kind in model.collect_ctypes(active=True) - _LINEAR_PARTS:
        if hasattr(component := next(model.component_objects(kind, active=True)), "deactivate"):
            raise InputError(
                f"'{component.name}' is a {kind.__name__}, not part of a linear program"
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives; keep one")
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    columns = ComponentMap()

    def linear(owner: Any, expression: Any) -> tuple[list[tuple[int, float]], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"'{owner.name}' is not linear")
        places = [columns.setdefault(v, len(columns)) for v in form.linear_vars]
        return list(zip(places, form.linear_coefs, strict=True)), form.constant

    costs, offset = linear(objectives[0], objectives[0].expr) if objectives else ([], 0.0)
    bodies = [linear(row, row.body) for row in rows]
    sides = (
        (row.lb if row.lb is None else row.lb - shift, row.ub if row.ub is None else row.ub - shift)
        for row, (_, shift) in zip(rows, bodies, strict=True)
    )
    problem = Problem(
        _common.matrix_of([costs], len(columns)).toarray()[0],
        _common.matrix_of((terms for terms, _ in bodies), len(columns)),
        *_common.bounds_of(sides),
        *_common.bounds_of(v.bounds for v in columns),
        offset=offset,
        maximize=any(objective.sense == pyo.maximize for objective in objectives),
    )
    return problem, list(columns), rows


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
    for i, y in enumerate(result.y.tolist()):
        results._smap.addSymbol(rows[i], f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": y}
    results.solution.insert(solution)
    return results
