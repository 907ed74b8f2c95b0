"""`model.solve(PDHG())` for PuLP 3 and 4."""

import math
import operator
from typing import Any

import numpy as np
import pulp

from pdhg.conflict import Conflict
from pdhg.errors import InputError
from pdhg.interfaces import _common
from pdhg.problem import Problem, require_continuous
from pdhg.result import Result, Status

__all__ = ["PDHG", "find_conflict"]

_PULP_4 = hasattr(pulp, "LpSolveStatus")
# PuLP 4's name for each status. PuLP 3 has the first four, and "NotSolved" for the others.
_STATUSES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.INFEASIBLE_OR_UNBOUNDED: "Undefined",
    Status.TIME_LIMIT: "TimeLimit",
    Status.ITERATION_LIMIT: "IterationLimit",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "NumericalError",
}

# Scripts pass these to any solver. They concern a search for integers, or a program's files.
_WITHOUT_EFFECT = (
    *("gapRel", "gapAbs", "fracGap", "maxNodes", "cuts", "strong", "maxMemory", "timeMode"),
    *("keepFiles", "path", "options", "displayInterval", "callbackTuple", "callbacksToActivate"),
)


class PDHG(pulp.LpSolver):
    """The solver for PuLP. It takes pdhg's options too, and `mip=False` means `relax=True`.

    Attributes:
        result: The last solve's `pdhg.Result`.
    """

    name = "PDHG"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        self.optionsDict |= {k: v for k, v in options.items() if v is not None} | {
            "warmStart": warmStart
        }
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "PDHG":
        return PDHG(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **keywords: Any) -> Any:
        began = pulp.apis.core.clocks() if _PULP_4 else None
        variables, rows, self.result = lp.variables(), _rows(lp), None
        given = self.optionsDict | keywords
        log, warm = given.pop("logPath", None), given.pop("warmStart", False)
        options = {"verbose": bool(self.msg), "time_limit": self.timeLimit, "relax": not self.mip}
        if warm:
            options["warm_start"] = (
                [v.varValue or 0 for v in variables],
                np.nan_to_num([r.pi or 0 for r in rows]),
            )
        problem = _problem(lp, variables, rows)
        options |= {name: value for name, value in given.items() if name not in _WITHOUT_EFFECT}
        options["threads"] = options.get("threads") or None  # 0 leaves it to the solver
        if not options["relax"]:
            require_continuous(problem, "relax=True or mip=False")
        _clear(variables, rows)
        self.result = result = _common.solve_logged(problem, options, log)
        if feasible := _common.is_feasible(problem, result, options):
            _store(result, variables, rows)
        name = _STATUSES[result.status]
        if _PULP_4:
            status = pulp.LpSolveStatus[name]
            return self.buildStats(lp, status, feasible, start=began)
        found = None
        if result.status in _common.STOPPED:
            found = pulp.LpSolutionIntegerFeasible if feasible else pulp.LpSolutionNoSolutionFound
        lp.assignStatus(getattr(pulp, f"LpStatus{name}", pulp.LpStatusNotSolved), found)
        return lp.status


# So that `pulp.getSolver` finds it, and a solver that was saved can be restored.
if isinstance(known := getattr(pulp.apis, "_all_solvers", None), list):
    known.append(PDHG)


def find_conflict(
    lp: Any, time_limit: float | None = None, *, relax: bool = False
) -> Conflict | None:
    """A conflict in the relaxation, whose `constraints` and `variables` are PuLP's own."""
    variables, rows = lp.variables(), _rows(lp)
    return _common.conflict_in(
        _problem(lp, variables, rows), time_limit, rows.__getitem__, variables.__getitem__, relax
    )


def _rows(lp: Any) -> list[Any]:
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _problem(lp: Any, variables: list[Any], rows: list[Any]) -> Problem:
    if lp.has_sos() if _PULP_4 else lp.sos1 or lp.sos2:
        raise InputError("the model has SOS constraints, and pdhg solves linear programs only")
    # PuLP 4 makes a new object for each mention of a variable. PuLP 3 allows two of one name.
    key: Any = operator.attrgetter("name") if _PULP_4 else id
    columns, names = {key(v): j for j, v in enumerate(variables)}, [v.name for v in variables]
    if len(columns) < len(variables):
        twice = next(v.name for j, v in enumerate(variables) if columns[key(v)] != j)
        raise InputError(f"two variables are called {twice!r}")

    objective = {} if lp.objective is None else lp.objective

    def terms(expression: Any) -> list[tuple[int, float]]:
        return [(columns[key(v)], coefficient) for v, coefficient in expression.items()]

    return Problem(
        _common.matrix_of([terms(objective)], len(columns)).toarray()[0],
        _common.matrix_of(map(terms, rows), len(columns)),
        *_common.bounds_of((row.getLb(), row.getUb()) for row in rows),
        *_common.bounds_of((v.lowBound, v.upBound) for v in variables),
        offset=getattr(objective, "constant", 0.0),
        maximize=lp.sense == pulp.LpMaximize,
        row_names=_if_distinct([row.name or f"_C{i + 1}" for i, row in enumerate(rows)])
        if _PULP_4
        else getattr(lp, "_constraints", None) or None,
        col_names=_if_distinct(names),
        integers=[v.cat == pulp.LpInteger for v in variables],
    )


def _if_distinct(names: list[str]) -> list[str] | None:
    return names if len(set(names)) == len(names) else None


def _store(result: Result, variables: list[Any], rows: list[Any]) -> None:
    """Put the answer in the model. A slack is the side less the activity, as in CBC's."""
    for v, x, cost in zip(variables, result.x.tolist(), result.reduced_costs.tolist(), strict=True):
        v.varValue, v.dj = x, cost
    for row, y, ax in zip(rows, result.y.tolist(), result.row_activities.tolist(), strict=True):
        row.pi, row.slack = y, -row.constant - ax


def _clear(variables: list[Any], rows: list[Any]) -> None:
    """Clear an earlier solve's values, lest they be taken for this one's."""
    blank = math.nan if _PULP_4 else None  # whose setters for these pass over None
    for v in variables:
        v.varValue, v.dj = None, None if v.dj is None else blank
    for row in rows:
        if row.pi is not None or row.slack is not None:
            row.pi = row.slack = blank
