"""Checks verdicts with code that the solver does not share. The tests use it too."""

from typing import Any

import numpy as np
import scipy.sparse as sp

# Sinkhorn's scales, which set the floors, depend a little on when their iteration ends.
FLOOR_SLACK = 3.0


def selected(multipliers: Any, lower: Any, upper: Any) -> Any:
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def measures(p: Any, x: Any, y: Any) -> dict[str, float]:
    """The optimality tests, for the user's sense. Asserts the conditions that hold exactly."""
    sign = -1 if p.maximize else 1
    c, y = sign * p.c, sign * y
    assert (p.lower <= x).all() and (x <= p.upper).all()
    sides = selected(y, p.row_lower, p.row_upper)
    assert np.isfinite(sides).all()
    activity, gradient = p.A @ x, c - p.A.T @ y
    v = np.maximum(np.maximum(p.row_lower - activity, activity - p.row_upper), 0)
    bounds = selected(gradient, p.lower, p.upper)
    reduced = np.where(np.isfinite(bounds), gradient, 0)
    s = abs(gradient - reduced)
    primal = c @ x + sign * p.offset
    dual = sign * p.offset + y @ sides + reduced @ np.where(np.isfinite(bounds), bounds, 0)
    b = np.maximum(*(np.where(np.isfinite(s), abs(s), 0) for s in (p.row_lower, p.row_upper)))
    return {
        "objective": sign * primal,
        "dual_objective": sign * dual,
        "primal": np.linalg.norm(v) / (1 + np.linalg.norm(b)),
        "dual": np.linalg.norm(s) / (1 + np.linalg.norm(c)),
        "gap": abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        "drift": (abs(y) @ v + abs(x) @ s) / (1 + abs(primal)),
        "worst_row": (v / (1 + abs(p.A) @ abs(x))).max(initial=0),
        "max_violation": v.max(initial=0),
    }


def _rms(values: Any) -> float:
    return float(np.sqrt(np.square(values).sum() / max(len(values), 1)))


def _sinkhorn(absolute: Any) -> tuple[Any, Any]:
    """Scales with which the entries of each column and row, noise aside, have a mean of 1."""
    entries, (m, n) = sp.coo_array(absolute), absolute.shape
    (i, j), C, R = entries.coords, np.ones(n), np.zeros(m)
    for _ in range(10):
        counted = (entries.data * C[j] * R[i] >= 1e-5) | (R[i] == 0)
        R = np.bincount(i, counted, m).clip(1) / (absolute @ C)
        R[~np.isfinite(R)] = 1.0
        before, C = C, np.bincount(j, counted, n).clip(1) / (absolute.T @ R)
        C[~np.isfinite(C)] = 1.0
        if _rms((C - before) / (C + before)) <= 0.01:
            break
    return C, R


@np.errstate(all="ignore")
def unit_free_measures(p: Any, x: Any, y: Any) -> dict[str, float]:
    """The last four tests of docs/accuracy.md, each over its allowance: they must be at most tol.

    Free variables are measured from 0, which asks for no more than the solver does.
    """
    sign, absolute = -1 if p.maximize else 1, abs(p.A)
    c, y, (C, R) = sign * p.c, sign * y, _sinkhorn(absolute)
    activity, gradient = p.A @ x, c - p.A.T @ y
    v = np.maximum(np.maximum(p.row_lower - activity, activity - p.row_upper), 0)
    bounds = selected(gradient, p.lower, p.upper)
    s = np.where(np.isfinite(bounds), 0, abs(gradient))
    zero, first = np.clip(0, p.lower, p.upper), np.where(p.lower > -np.inf, p.lower, p.upper)
    moves = x - np.where(abs(x - first) < abs(x - zero), first, zero)
    d, rounding, prices = abs(moves), 1e-14 * (absolute @ abs(x)), absolute.T @ abs(y)

    def shares(errors: Any, terms: Any, scales: Any) -> Any:
        floor = FLOOR_SLACK * 0.003 * (terms * scales).sum() / max(len(terms), 1) / scales
        return np.where(errors > 0, errors / (terms + floor), 0)

    rows, columns = shares(v - rounding, absolute @ d, R), shares(s, prices, C)
    costs = abs(c * C)[(c != 0) & (p.lower < p.upper)]
    least = FLOOR_SLACK * costs.min() * (d / C).mean() if len(costs) else 0.0
    size = abs(c @ moves) + 0.01 * (abs(c) @ d + least)
    gap = y @ (activity - selected(y, p.row_lower, p.row_upper))
    gap += (gradient * (abs(gradient) > 1e-14 * prices)) @ np.where(s > 0, moves, x - bounds)
    drift, excused = abs(y) @ v, abs(y) @ rounding
    error, plateau = (
        amount / size if amount > 0 else 0.0
        for amount in (max(abs(gap), drift + d @ s) - excused, drift - excused)
    )
    plain = min(drift / (1 + abs(p.c @ x + p.offset)), _rms(v / (1 + absolute @ abs(x))))

    counts = np.bincount(p.A.indices, minlength=len(x))
    dense = (counts >= max(2, len(y) / 8)) & (np.isinf(p.lower) | np.isinf(p.upper))
    dense = np.flatnonzero(dense & ((s > 0) | ((p.lower < x) & (x < p.upper))))
    dense, change = dense[np.argsort(-counts[dense], kind="stable")[:64]], 0.0
    if len(dense) > 1 and s[dense].any():
        block = p.A[:, dense].T.toarray() * R
        lengths = np.linalg.norm(block, axis=1)
        block, wanted = block / lengths[:, None], gradient[dense] / lengths
        ranks = [np.linalg.matrix_rank(block[: k + 1], 1e-10) for k in range(len(block))]
        independent = np.diff([0, *ranks]) > 0  # of the longer columns
        balance = np.linalg.lstsq(block[independent], wanted[independent], 1e-10)[0]
        change = np.linalg.norm(balance) / np.linalg.norm(y / R)
    return {
        "plateau": max(plain, min(plateau, _rms(rows))) / 0.1,
        "each row and column": max(rows.max(initial=0), columns.max(initial=0)) / 20,
        "complementarity": error / 10,
        "dense columns": (change / FLOOR_SLACK / 0.1) ** 2,
    }


def assert_optimal(p: Any, result: Any, tol: float = 1e-4, strict: bool = True) -> None:
    assert result.status == "optimal", result.message
    found = measures(p, result.x, result.y)
    limits = dict.fromkeys(("primal", "dual", "gap"), tol)
    if strict:
        more = unit_free_measures(p, result.x, result.y)
        found |= more
        limits |= {"drift": tol, "worst_row": 100 * tol} | dict.fromkeys(more, tol)
    for name, limit in limits.items():
        assert found[name] <= limit * (1 + 1e-6), name
    np.testing.assert_allclose(result.objective, found["objective"], rtol=1e-9, atol=1e-9)


def assert_infeasible(p: Any, result: Any) -> None:
    assert result.status == "infeasible", result.message
    y = result.certificate
    gradient = -(p.A.T @ y)
    bounds = selected(gradient, p.lower, p.upper)
    finite = np.isfinite(bounds)
    objective = y @ selected(y, p.row_lower, p.row_upper) + gradient[finite] @ bounds[finite]
    assert 0 < objective < np.inf
    assert abs(gradient[~finite]).max(initial=0) <= 1e-8 * objective


def assert_unbounded(p: Any, result: Any) -> None:
    assert result.status == "unbounded", result.message
    ray, change = result.certificate, p.A @ result.certificate
    descent = (p.c if p.maximize else -p.c) @ ray
    assert descent > 0
    assert not np.isfinite(selected(-ray, p.lower, p.upper)[ray != 0]).any()
    limited = np.isfinite(selected(-change, p.row_lower, p.row_upper))
    assert abs(change[limited]).max(initial=0) <= 1e-8 * descent
    assert measures(p, result.x, np.zeros(len(result.y)))["primal"] <= 1e-8


def assert_same(p: Any, q: Any, names: bool = True) -> None:
    """To the last bit."""
    assert p.A.shape == q.A.shape and (p.A != q.A).nnz == 0
    for name in "c", "row_lower", "row_upper", "lower", "upper", "offset", "maximize":
        assert np.array_equal(getattr(p, name), getattr(q, name)), name
    if names:
        assert (p.row_names, p.col_names) == (q.row_names, q.col_names)
