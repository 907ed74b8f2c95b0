"""What the adapters share."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdhg.conflict import Conflict
from pdhg.conflict.search import find_conflict
from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.options import Options
from pdhg.problem import Problem, assemble, require_continuous
from pdhg.report.log_file import logging_to
from pdhg.report.target import PathLike
from pdhg.result import STOPPED, Result, Status
from pdhg.solver import solve
from pdhg.verify.verifier import Verifier


def solve_logged(problem: Any, options: dict[str, Any], log: PathLike | None = None) -> Result:
    if not options.get("relax"):  # first, as such a model may come with a MIP solver's options
        require_continuous(problem)
    with logging_to(log):
        return solve(problem, **options)


def named(problem: Problem, rows: Sequence[str] | None, columns: Sequence[str] | None) -> Problem:
    """The problem with the modelling library's names, for messages and tables."""
    return assemble(**vars(problem) | {"row_names": rows, "col_names": columns})


def conflict_in(
    problem: Problem,
    time_limit: float | None,
    row: Callable[[int], Any],
    column: Callable[[int], Any],
    relax: bool,
    result: Result | None = None,
) -> Conflict | None:
    """A conflict, with the modelling library's own object for each row and column."""
    if (found := find_conflict(problem, result, time_limit, relax=relax)) is None:
        return None
    constraints, variables = (row(i) for i, _ in found.rows), (column(j) for j, _ in found.columns)
    return dataclasses.replace(found, constraints=tuple(constraints), variables=tuple(variables))


def is_feasible(problem: Any, result: Result, options: dict[str, Any]) -> bool:
    """Whether the result has a point that meets the constraints, even if the run was stopped."""
    if result.status not in STOPPED:
        return result.status == Status.OPTIMAL
    with np.errstate(all="ignore"):
        point = Verifier(Model.of(problem), ALONE).assess(result.x, np.zeros_like(result.y))
        return point.infeasibility() <= options.get("tol", Options.tol)


def has_point(result: Result) -> bool:
    return result.status == Status.OPTIMAL or result.status in STOPPED


def bounds_of(pairs: Iterable[tuple[Any, Any]]) -> tuple[list[Any], list[Any]]:
    """Lower and upper bounds, from pairs in which None means no bound."""
    pairs = list(pairs)
    lower = [-np.inf if low is None else low for low, _ in pairs]
    return lower, [np.inf if high is None else high for _, high in pairs]


def matrix_of(rows: Iterable[Iterable[tuple[int, float]]], columns: int) -> sp.csr_array:
    """A sparse matrix, from each row's pairs of a column and a coefficient."""
    entries: list[tuple[int, float]] = []
    starts = [0]
    for row in rows:
        entries += row
        starts.append(len(entries))
    indices = np.array([column for column, _ in entries], np.int64)
    values = np.array([value for _, value in entries], np.float64)
    return sp.csr_array((values, indices, starts), (len(starts) - 1, columns))
