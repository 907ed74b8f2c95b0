"""Ways to write an LP differently that leave its solution alone.

Each takes a problem, one of its optimal pairs (x, y) and a generator, and returns the same three
things for the new problem with a function that takes its x back.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import pdhg

Vector = np.ndarray
Random = np.random.Generator


class Solved(NamedTuple):
    problem: pdhg.Problem
    x: Vector
    y: Vector
    back: Callable[[Vector], Vector] = np.asarray


def _changed(p: pdhg.Problem, **changes: Any) -> pdhg.Problem:
    return pdhg.Problem(**{**vars(p), "row_names": None, "col_names": None, **changes})


def _scaled(s: Solved, objective: float, R: Any, C: Any) -> Solved:
    p, R, C = s.problem, R * np.ones(len(s.y)), C * np.ones(len(s.x))
    sides = {"row_lower": p.row_lower * R, "row_upper": p.row_upper * R}
    bounds = {"lower": p.lower / C, "upper": p.upper / C}
    A, c = p.A.multiply(R[:, None]).multiply(C), objective * p.c * C
    q = _changed(p, c=c, A=A, offset=objective * p.offset, **sides, **bounds)
    return Solved(q, s.x / C, objective * s.y / R, lambda x: s.back(x * C))


def _with_columns(s: Solved, c: Any, columns: Any, lower: float, upper: float) -> Solved:
    p, n, count = s.problem, len(s.x), columns.shape[1]
    lowers, uppers = np.full(count, lower), np.full(count, upper)
    q = _changed(
        p,
        c=np.append(p.c, -c if p.maximize else c),
        A=sp.hstack([p.A, columns]),
        lower=np.append(p.lower, lowers),
        upper=np.append(p.upper, uppers),
    )
    return Solved(q, np.append(s.x, lowers), s.y, lambda x: s.back(x[:n]))


def _size(values: Vector) -> float:
    return float(abs(values).max(initial=0.0)) or 1.0


def small_costs(s: Solved, rng: Random) -> Solved:
    return _scaled(s, 1e-7, 1.0, 1.0)


def large_costs(s: Solved, rng: Random) -> Solved:
    return _scaled(s, 1e5, 1.0, 1.0)


def small_quantities(s: Solved, rng: Random) -> Solved:
    return _scaled(s, 1e-7, 1e-7, 1e7)


def large_quantities(s: Solved, rng: Random) -> Solved:
    return _scaled(s, 1e4, 1e4, 1e-4)


def mixed_units(s: Solved, rng: Random) -> Solved:
    return _scaled(s, 1.0, *(10 ** rng.uniform(-2, 2, len(v)) for v in (s.y, s.x)))


def constant(s: Solved, rng: Random) -> Solved:
    return s._replace(problem=_changed(s.problem, offset=1e6 * _size(s.problem.c * s.x)))


def fixed_column(s: Solved, rng: Random) -> Solved:
    return _with_columns(s, 1e6 * _size(s.problem.c * s.x), sp.csr_array((len(s.y), 1)), 1, 1)


def far_origin(s: Solved, rng: Random) -> Solved:
    """Half of the variables move by about a thousand times the solution's mean magnitude."""
    p, size = s.problem, 2.0 ** np.round(np.log2(1e3 * (abs(s.x).mean() or 1.0)))
    shift = size * (rng.random(len(s.x)) < 0.5)
    sides = {"row_lower": p.row_lower + p.A @ shift, "row_upper": p.row_upper + p.A @ shift}
    q = _changed(p, lower=p.lower + shift, upper=p.upper + shift, **sides)
    return Solved(q, s.x + shift, s.y, lambda x: s.back(x - shift))


def loose_row(s: Solved, rng: Random) -> Solved:
    p, row = s.problem, 1.0 * (rng.random(len(s.x)) < 0.5)
    budget = row @ s.x + 1e6 * _size(s.x)
    sides = {"row_lower": [*p.row_lower, -np.inf], "row_upper": [*p.row_upper, budget]}
    return s._replace(problem=_changed(p, A=sp.vstack([p.A, row[None]]), **sides), y=np.r_[s.y, 0])


def penalties(s: Solved, rng: Random) -> Solved:
    """A third of the rows get a slack, at a million times the largest dual."""
    rows = np.flatnonzero(rng.random(len(s.y)) < 1 / 3)
    signs = np.where(s.problem.row_lower[rows] > -np.inf, 1.0, -1.0)
    slacks = sp.csr_array((signs, (rows, np.arange(len(rows)))), (len(s.y), len(rows)))
    price = 1e6 * max(_size(s.y), _size(s.problem.c))
    return _with_columns(s, np.full(len(rows), price), slacks, 0, np.inf)


Rewrite = Callable[[Solved, Random], Solved]
REWRITES: Sequence[Rewrite] = (
    *(small_costs, large_costs, small_quantities, large_quantities, mixed_units),
    *(constant, fixed_column, far_origin, loose_row, penalties),
)


def rescaled(p: pdhg.Problem, seed: int, decades: float) -> pdhg.Problem:
    """The same model in other units and another order."""
    rng, (m, n) = np.random.default_rng(seed), p.A.shape
    R, C = (10.0 ** rng.uniform(-decades, decades, size) for size in (m, n))
    i, j = rng.permutation(m), rng.permutation(n)
    matrix = (sp.diags_array(R) @ p.A @ sp.diags_array(C))[i][:, j]
    sides, bounds = (
        ((p.row_lower * R)[i], (p.row_upper * R)[i]),
        ((p.lower / C)[j], (p.upper / C)[j]),
    )
    return pdhg.Problem((p.c * C)[j], matrix, *sides, *bounds, offset=p.offset, maximize=p.maximize)


def errors(p: pdhg.Problem, x: Vector, best: Vector) -> tuple[float, float]:
    """How far off x is: its objective, and its worst row against that row's terms."""
    activities, optimum = p.A @ x, p.c @ best + p.offset
    violations = abs(activities - np.clip(activities, p.row_lower, p.row_upper))
    rows = violations / (1 + abs(p.A) @ abs(x))
    return abs(p.c @ x + p.offset - optimum) / max(1, abs(optimum)), rows.max(initial=0.0)
