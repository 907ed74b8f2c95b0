"""Slow, obvious NumPy versions of what the kernels compute. Nothing here imports the solver."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from bench.shared.recheck import (
    assert_infeasible,
    assert_optimal,
    assert_unbounded,
    measures,
    selected,
)

__all__ = ["assert_infeasible", "assert_optimal", "assert_unbounded", "measures", "selected"]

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


def scaled(p, C, R):
    """The problem whose points are x/C and y/R."""
    return SimpleNamespace(
        c=C * p.c,
        A=sp.diags_array(R) @ p.A @ sp.diags_array(C),
        lower=p.lower / C,
        upper=p.upper / C,
        row_lower=p.row_lower * R,
        row_upper=p.row_upper * R,
    )


def adagrad(metric, descent, rate, squares):
    squares = squares + descent**2
    return metric + rate * descent / np.sqrt(squares + EPSILON), squares


@dataclass
class Paper:
    """Algorithm 1 of Lu and Zhang, line by line, on an explicitly scaled problem.

    Its steps are numbered from `first`, and those with a multiple of `every` update.
    """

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
    rule: object = adagrad
    first: int = 1

    def __post_init__(self):
        self.metric = [np.ones_like(self.x), np.ones_like(self.y)]
        memories = self.rule.__code__.co_argcount - len(self.rule.__defaults__ or ()) - 3
        self.memory = [[np.zeros_like(z)] * memories for z in (self.x, self.y)]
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
        if self.rate and (self.accepted - 1 + self.first) % self.every == 0:
            for side in 0, 1:
                gradient = gradients[side] / (norms[side] + EPSILON if self.normalize else 1)
                found = self.rule(self.metric[side], -gradient, self.rate, *self.memory[side])
                metric, *self.memory[side] = found if isinstance(found, tuple) else (found,)
                self.metric[side] = np.maximum(metric, 1e-8)
