"""Checks verdicts with code that the solver does not share. The tests use it too."""

from typing import Any

import numpy as np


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


def assert_optimal(p: Any, result: Any, tol: float = 1e-4, strict: bool = True) -> None:
    assert result.status == "optimal", result.message
    found = measures(p, result.x, result.y)
    limits = dict.fromkeys(("primal", "dual", "gap"), tol)
    for name, limit in (
        limits | ({"drift": tol, "worst_row": 100 * tol} if strict else {})
    ).items():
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
