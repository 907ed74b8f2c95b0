"""Turns the option `warm_start` into a point and a basis in the order of the problem."""

import contextlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdhg.errors import InputError, printable
from pdhg.formats import basis_reader, solution_reader
from pdhg.formats.source import Source
from pdhg.model import labels, validation
from pdhg.model.labels import Names
from pdhg.model.start import Start
from pdhg.model.statuses import BASIC, Statuses, nonbasic
from pdhg.model.validation import Point
from pdhg.problem import Problem
from pdhg.report.tables import names_of
from pdhg.result import Basis, Result


def resolve(problem: Problem, given: Any) -> Start:
    """The start that the option gives. y changes sign if the problem maximises."""
    if given is None or isinstance(given, Start):
        return given or Start()
    if isinstance(given, str | os.PathLike):
        names = names_of(problem, *problem.A.shape)
        with contextlib.closing(Source(given)) as source:
            if basis_reader.holds_a_basis(source):
                return Start(basis=basis_reader.read_basis(source, names))
            *point, found = solution_reader.read_start(source, names)
        return Start(
            _checked(problem, point), note=_describe_match(problem, *found) if found else ""
        )
    if isinstance(given, Result | Basis):
        return _matched(problem, given)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            "warm_start must be a Result, a Basis, a file, or a pair (x, y) with either None"
        )
    return Start(_checked(problem, given))


def _describe_match(problem: Problem, columns: int, rows: int) -> str:
    m, n = problem.A.shape
    return f"The warm start matches {columns:,} of {n:,} columns and {rows:,} of {m:,} rows by name"


def _checked(problem: Problem, pair: Sequence[Any]) -> Point:
    (rows, columns), parts = problem.A.shape, []
    for part, name, names, size, counted in (
        (pair[0], "warm_start x", problem.col_names, columns, "columns"),
        (pair[1], "warm_start y", problem.row_names, rows, "rows"),
    ):
        part = np.zeros(size) if part is None else labels.align_to(names, size, {name: part})[name]
        parts.append(validation.vector(name, part, size, counted, finite=True))
    return parts[0], -parts[1] if problem.maximize else parts[1]


def _matched(problem: Problem, given: Result | Basis) -> Start:
    """Another model's start, matched by name. What it lacks starts at zero."""
    basis, (m, n) = given.basis if isinstance(given, Result) else given, problem.A.shape
    other = given if isinstance(given, Result) else given._problem
    sizes = (len(given.y), len(given.x)) if isinstance(given, Result) else given._problem.A.shape
    columns = _places("columns", other.col_names, sizes[1], problem.col_names, n)
    rows = _places("rows", other.row_names, sizes[0], problem.row_names, m)

    def carried(values: np.ndarray, places: np.ndarray, otherwise: Any) -> np.ndarray:
        return np.where(places >= 0, np.append(values, 0)[places], otherwise).astype(values.dtype)

    point = statuses = None
    if isinstance(given, Result):
        point = _checked(problem, (carried(given.x, columns, 0.0), carried(given.y, rows, 0.0)))
    if basis is not None:
        old, resting = basis._statuses(), nonbasic(problem.lower, problem.upper)
        statuses = Statuses(carried(old.columns, columns, resting), carried(old.rows, rows, BASIC))
    found = int((columns >= 0).sum()), int((rows >= 0).sum())
    whole = (found[1], found[0]) == sizes == (m, n)
    return Start(point, statuses, note="" if whole else _describe_match(problem, *found))


def _places(kind: str, own: Names, count: int, order: Names, size: int) -> np.ndarray:
    """Where each of the problem's names stands in the other model, or −1."""
    if own is not None and order is not None and own is not order:
        if own != order:
            places = {name: k for k, name in enumerate(own)}
            found = np.array([places.get(name, -1) for name in order], np.int64)
            if (found >= 0).any() or not (count and size):
                return found
            raise InputError(
                f"warm_start's {kind} have no names that match: it has '{printable(own[0])}' and "
                f"the problem '{printable(order[0])}'. To go by position, pass (x, y)"
            )
    if count != size:
        raise InputError(
            f"warm_start has {count} {kind} and A has {size}, with no names that match"
        )
    return np.arange(size)
