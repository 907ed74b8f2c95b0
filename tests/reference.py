"""Slow, obvious NumPy versions of what the kernels compute. Nothing here imports the solver."""

from dataclasses import dataclass

import numpy as np

EPSILON = np.finfo(float).eps


def primal_step(p, x, y, steps):
    return np.clip(x - steps * (p.c - p.A.T @ y), p.lower, p.upper)


def dual_step(p, y, activity, steps):
    return np.maximum(y + steps * (p.row_lower - activity), 0) + np.minimum(
        y + steps * (p.row_upper - activity), 0
    )


def halpern(p, x0, y0, primal_steps, dual_steps, iterations):
    """Returns the last (x̂, ŷ) and the step that led to it."""
    x, y = x0, y0
    for k in range(iterations):
        new_x = primal_step(p, x, y, primal_steps)
        new_y = dual_step(p, y, p.A @ (2 * new_x - x), dual_steps)
        moves, weight = (new_x - x, new_y - y), (k + 1) / (k + 2)
        x, y = x0 + weight * (2 * new_x - x - x0), y0 + weight * (2 * new_y - y - y0)
    return (new_x, new_y), moves


def scaling(matrix, passes):
    """Column and row multipliers. A pass is "max", or the powers for columns and for rows."""
    dense = abs(matrix.toarray())
    columns, rows = np.ones(dense.shape[1]), np.ones(dense.shape[0])
    for kind in passes:
        scaled = rows[:, None] * dense * columns
        for axis, factors in enumerate((columns, rows)):
            if kind == "max":
                norms = scaled.max(axis)
            else:
                norms = np.where(scaled > 0, scaled ** kind[axis], 0).sum(axis)
            factors /= np.sqrt(np.where(norms > 0, norms, 1))
    return columns, rows


def sinkhorn(matrix, rounds):
    """Column and row multipliers after so many rounds, or once the columns' have settled."""
    dense = abs(matrix.toarray())
    columns, rows = np.ones(dense.shape[1]), np.ones(dense.shape[0])

    def inverse_means(scaled):
        counts = np.count_nonzero(scaled, axis=1)
        return np.divide(counts, scaled.sum(axis=1), np.ones(len(scaled)), where=counts > 0)

    for _ in range(rounds):
        rows = inverse_means(dense * columns)
        before, columns = columns, inverse_means(dense.T * rows)
        if np.mean(((columns - before) / (columns + before)) ** 2) <= 0.01**2:
            break
    return columns, rows


def selected(multipliers, lower, upper):
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def measures(p, x, y):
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


def assert_optimal(p, result, tol=1e-4, strict=True):
    assert result.status == "optimal", result.message
    found = measures(p, result.x, result.y)
    limits = dict.fromkeys(("primal", "dual", "gap"), tol)
    for name, limit in (
        limits | ({"drift": tol, "worst_row": 100 * tol} if strict else {})
    ).items():
        assert found[name] <= limit * (1 + 1e-6), name
    np.testing.assert_allclose(result.objective, found["objective"], rtol=1e-9, atol=1e-9)


def assert_infeasible(p, result):
    assert result.status == "infeasible", result.message
    y = result.certificate
    gradient = -(p.A.T @ y)
    bounds = selected(gradient, p.lower, p.upper)
    finite = np.isfinite(bounds)
    objective = y @ selected(y, p.row_lower, p.row_upper) + gradient[finite] @ bounds[finite]
    assert 0 < objective < np.inf
    assert abs(gradient[~finite]).max(initial=0) <= 1e-8 * objective


def assert_unbounded(p, result):
    assert result.status == "unbounded", result.message
    ray, change = result.certificate, p.A @ result.certificate
    descent = (p.c if p.maximize else -p.c) @ ray
    assert descent > 0
    assert not np.isfinite(selected(-ray, p.lower, p.upper)[ray != 0]).any()
    limited = np.isfinite(selected(-change, p.row_lower, p.row_upper))
    assert abs(change[limited]).max(initial=0) <= 1e-8 * descent
    assert measures(p, result.x, np.zeros(len(result.y)))["primal"] <= 1e-8


def paper_gradients(p, x, y, T, S, tau, sigma):
    """One step, the gradients of the paper's two losses, and their normalisers."""
    g = p.c - p.A.T @ y
    free = x - tau * T * g
    new_x = np.clip(free, p.lower, p.upper)
    activity = p.A @ (2 * new_x - x)
    new_y = dual_step(p, y, activity, sigma * S)
    equality = p.row_lower == p.row_upper
    b = np.where(equality, p.row_lower, selected(new_y, p.row_lower, p.row_upper))
    mask = equality | (new_y != 0)
    residual = (b - p.A @ x) * mask
    gradients = -tau * g * g * (new_x == free), -sigma * residual * (b - activity)
    return new_x, new_y, gradients, (g @ g, residual @ residual), (b, mask)


@dataclass
class Paper:
    """Algorithm 1 of Lu and Zhang, line by line, on an explicitly scaled problem."""

    p: object
    x: np.ndarray
    y: np.ndarray
    eta: float
    omega: float
    rate: float
    every: int
    normalize: bool
    adaptive: bool
    hypergradient: bool = False

    def __post_init__(self):
        self.metric = [np.ones_like(self.x), np.ones_like(self.y)]
        self.squares = [np.zeros_like(self.x), np.zeros_like(self.y)]
        self.totals = [np.zeros_like(self.x), np.zeros_like(self.y)]
        self.trials = self.accepted = self.weight = 0
        self.first_eta = self.eta

    def trial(self):
        p, x, y, (T, S) = self.p, self.x, self.y, self.metric
        tau, sigma = self.eta / self.omega, self.eta * self.omega
        self.used = T, S
        new_x, new_y, gradients, norms, (b, mask) = paper_gradients(p, x, y, T, S, tau, sigma)
        if self.hypergradient:
            gradients = (
                -tau * (p.c - p.A.T @ y) * (p.c - p.A.T @ new_y),
                -sigma * (b - p.A @ new_x) * (b - p.A @ (2 * new_x - x)) * mask,
            )
        self.trials += 1
        if self.adaptive:
            dx, dy, k = new_x - x, new_y - y, self.trials + 1
            distance = self.omega * (dx * dx / T).sum() + (dy * dy / S).sum() / self.omega
            limit = distance / (2 * abs(dy @ (p.A @ dx)))
            rejected = self.eta > limit
            self.eta = min((1 - k**-0.3) * limit, (1 + k**-0.6) * self.eta)
            if rejected:
                return
        self.accepted += 1
        self.x, self.y = new_x, new_y
        self.totals = [
            t + self.first_eta * z for t, z in zip(self.totals, (new_x, new_y), strict=True)
        ]
        self.weight += self.first_eta
        self.first_eta = self.eta
        if self.accepted % self.every == 0:
            for side in 0, 1:
                gradient = gradients[side] / (norms[side] + EPSILON if self.normalize else 1)
                self.squares[side] = self.squares[side] + gradient**2
                change = self.rate * gradient / np.sqrt(self.squares[side] + EPSILON)
                self.metric[side] = np.maximum(self.metric[side] - change, 1e-8)
