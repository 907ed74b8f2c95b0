"""Turns the option `warm_start` into a point and a basis in the order of the problem."""

from typing import Any

import numpy as np

from pdhg.errors import InputError
from pdhg.model import labels, validation
from pdhg.model.validation import Point
from pdhg.problem import Problem
from pdhg.result import Basis, Result


def starting_point(problem: Problem, given: Any) -> Point | None:
    """As a point of the minimisation."""
    if given is None or isinstance(given, Basis):
        return None
    (rows, columns), parts = problem.A.shape, []
    if isinstance(given, Result):
        by_column, by_row = _places(problem, given)
        given = given.x[by_column], given.y[by_row]
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("warm_start must be a Result or a pair (x, y), with either None")
    for part, name, names, size, counted in (
        (given[0], "warm_start x", problem.col_names, columns, "columns"),
        (given[1], "warm_start y", problem.row_names, rows, "rows"),
    ):
        part = np.zeros(size) if part is None else labels.align_to(names, size, {name: part})[name]
        parts.append(validation.vector(name, part, size, counted, finite=True))
    return parts[0], -parts[1] if problem.maximize else parts[1]


def starting_basis(problem: Problem, given: Any) -> Basis | None:
    basis = given.basis if isinstance(given, Result) else given
    if not isinstance(basis, Basis):
        return None
    if (shape := (len(basis.rows), len(basis.columns))) != problem.A.shape:
        raise InputError(f"warm_start is a basis of shape {shape}, but A has {problem.A.shape}")
    by_column, by_row = _places(problem, basis._problem)
    return Basis(basis.columns[by_column], basis.rows[by_row], _problem=problem)


def _places(problem: Problem, other: Problem | Result) -> list[Any]:
    """Where the problem's columns and rows stand in the other, if both have names."""
    pairs = (other.col_names, problem.col_names), (other.row_names, problem.row_names)
    return [
        labels.positions("warm_start", own, order)
        if isinstance(own, tuple) and isinstance(order, tuple) and own != order
        else slice(None)
        for own, order in pairs
    ]
