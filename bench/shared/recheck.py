"""Checks verdicts with code that the solver does not share. The tests use it too."""

from typing import Any

import numpy as np
import scipy.sparse as sp

# Sinkhorn's scales, which set the floors, depend a little on when their iteration ends.
FLOOR_SLACK = 3.0
ROUNDING = 1e-14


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


def _usual(values: Any, scales: Any, largest: float) -> float:
    """The geometric mean of the scaled data, to a factor of 2; at most 1e5 times their least."""
    counted = (abs(values) > 1e-12 * min(largest, 1e3)) & (abs(values) < 1e12)
    scaled = (abs(values) * scales)[counted]
    return min(2 ** np.floor(np.log2(scaled)).mean(), 1e5 * scaled.min()) if len(scaled) else 0.0


def _sizes(p: Any, C: Any, R: Any, row_terms: Any, dual_terms: Any) -> tuple[float, float]:
    """The scaled sizes of the rows and of the columns."""
    start, moves = np.clip(0, p.lower, p.upper), p.lower != p.upper
    limits = abs(np.concatenate([p.lower, p.upper, p.row_lower, p.row_upper]))
    largest, activity = limits[limits < 1e12].max(initial=0), p.A @ start
    room = np.array([p.row_lower, p.row_upper]) - activity
    sides = _usual(room * (abs(room) > 1e-8 * (abs(p.A) @ abs(start))), R, largest)
    bounds = _usual((np.array([p.lower, p.upper]) - start) * moves, 1 / C, largest)
    usual = min(sides, bounds) or sides or bounds, _usual(p.c * moves, C, abs(p.c).max(initial=0))
    means = (terms.sum() / max(len(terms), 1) for terms in (row_terms * R, dual_terms * C))
    rows, columns = (max(u or 1.0, 1e-4 * mean) for u, mean in zip(usual, means, strict=True))
    return FLOOR_SLACK * rows, FLOOR_SLACK * columns


@np.errstate(all="ignore")
def entrywise(p: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """The error of each row and of each column, as docs/accuracy.md defines them."""
    sign, absolute = -1 if p.maximize else 1, abs(p.A)
    c, y, (C, R) = sign * p.c, sign * y, _sinkhorn(absolute)
    activity, z = p.A @ x, c - p.A.T @ y
    zero, first = np.clip(0, p.lower, p.upper), np.where(p.lower > -np.inf, p.lower, p.upper)
    d = np.where(abs(x - first) < abs(x - zero), abs(x - first), abs(x - zero))
    magnitudes, dual_terms = absolute @ abs(x), absolute.T @ abs(y)
    (X, Z), q = _sizes(p, C, R, magnitudes, dual_terms), abs(c) + dual_terms

    def share(error: Any, terms: Any, magnitude: Any, size: Any) -> Any:
        return np.maximum(error - ROUNDING * (magnitude + size), 0) / (terms + 1e-3 * size)

    violation = np.maximum(p.row_lower - activity, activity - p.row_upper)
    room = abs(activity - selected(y, p.row_lower, p.row_upper)) * (y != 0)
    violation, room = (share(v, absolute @ d, magnitudes, X / R) for v in (violation, room))
    rows = np.maximum(violation, np.minimum(room, abs(y) * (absolute @ (1 / (q + 1e-3 * Z / C)))))
    off_bound = share(abs(x - selected(z, p.lower, p.upper)), d, abs(x), X * C)
    return rows, np.minimum(off_bound, share(abs(z), q, q, Z / C))


def entrywise_error(p: Any, x: Any, y: Any) -> float:
    return float(np.concatenate(entrywise(p, x, y)).max(initial=0))


def _rounding(p: Any, x: Any, y: Any, found: dict[str, float]) -> dict[str, float]:
    """What the strict criterion excuses in the field's three tests."""
    b = np.maximum(*(np.where(np.isfinite(s), abs(s), 0) for s in (p.row_lower, p.row_upper)))
    q = abs(p.c) + abs(p.A).T @ abs(y)
    return {
        "primal": ROUNDING * np.linalg.norm(abs(p.A) @ abs(x)) / (1 + np.linalg.norm(b)),
        "dual": ROUNDING * np.linalg.norm(q) / (1 + np.linalg.norm(p.c)),
        "gap": ROUNDING * q @ abs(x) / (1 + abs(found["objective"]) + abs(found["dual_objective"])),
    }


def assert_optimal(p: Any, result: Any, tol: float = 1e-8, strict: bool = True) -> None:
    assert result.status == "optimal", result.message
    found = measures(p, result.x, result.y)
    for name, excused in _rounding(p, result.x, result.y, found).items():
        assert found[name] <= tol * (1 + 1e-6) + excused * strict, name
    assert not strict or entrywise_error(p, result.x, result.y) <= tol * (1 + 1e-6)
    np.testing.assert_allclose(result.objective, found["objective"], rtol=1e-9, atol=1e-9)


def assert_infeasible(p: Any, result: Any) -> None:
    assert result.status == "infeasible", result.message
    y = result.certificate
    gradient = -(p.A.T @ y)
    bounds = selected(gradient, p.lower, p.upper)
    finite = np.isfinite(bounds)
    objective = y @ selected(y, p.row_lower, p.row_upper) + gradient[finite] @ bounds[finite]
    assert 0 < objective < np.inf
    allowed = np.maximum(1e-8 * objective, ROUNDING * (abs(p.A).T @ abs(y)))
    assert (abs(gradient) <= allowed)[~finite].all()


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
    assert np.array_equal(p.integers, q.integers)
    if names:
        assert (p.row_names, p.col_names) == (q.row_names, q.col_names)
