"""The paper's step without fusion, in array libraries: tuned, and line for line."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdhg
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.passes.online import EPSILON, SMALLEST_METRIC


class Unfused:
    """The step with NumPy and SciPy, or CuPy and cuSPARSE, written to be fast.

    It takes two products, works in place, keeps AdaGrad's sums in float32, and leaves out the
    bounds that the model does not have.
    """

    def __init__(self, xp: Any, sparse: Any, p: pdhg.Problem, eta: float, rate: float) -> None:
        self._xp, self._eta, self._rate, (m, n) = xp, eta, rate, p.A.shape
        self._A, self._At = (sparse.csr_matrix(sp.csr_matrix(A)) for A in (p.A, p.A.T))
        vectors = -p.c if p.maximize else p.c, p.lower, p.upper, p.row_lower, p.row_upper
        self._c, self._lower, self._upper, self._lo, self._hi = map(xp.asarray, vectors)
        self._has_upper, self._equal = np.isfinite(p.upper).any(), self._lo == self._hi
        self._equalities_only = bool(self._equal.all())
        self.x, self.y = xp.clip(xp.zeros(n), self._lower, self._upper), xp.zeros(m)
        self.T, self.Sigma, self._activity = xp.ones(n), xp.ones(m), self._A @ self.x
        self._squares = xp.zeros(n, np.float32), xp.zeros(m, np.float32)
        self._free, self._spare = xp.empty(n), xp.empty(m)

    def primal(self) -> None:
        xp, free, gradient = self._xp, self._free, self._At @ self.y
        xp.subtract(self._c, gradient, out=gradient)
        xp.multiply(self.T, gradient, out=free)
        free *= -self._eta
        free += self.x
        xp.maximum(free, self._lower, out=self.x)
        if self._has_upper:
            xp.minimum(self.x, self._upper, out=self.x)
        if self._rate:
            gradient *= gradient
            norm = gradient.sum()
            gradient *= self.x == free
            self._adagrad(self.T, self._squares[COLUMNS], gradient, norm)

    def dual(self) -> None:
        xp, before, spare = self._xp, self._activity, self._spare
        self._activity = self._A @ self.x
        reflected = 2 * self._activity
        reflected -= before
        ahead, steps = self._lo - reflected, self._eta * self.Sigma
        if self._equalities_only:
            self.y += xp.multiply(steps, ahead, out=spare)
            sides = self._lo
        else:
            from_upper = xp.minimum(self.y + steps * (self._hi - reflected), 0)
            self.y += xp.multiply(steps, ahead, out=spare)
            xp.maximum(self.y, 0, out=self.y)
            self.y += from_upper
            sides = xp.where(
                self.y < 0, self._hi, xp.where(self._equal | (self.y > 0), self._lo, before)
            )
        if self._rate:
            residual = xp.subtract(sides, before, out=spare)
            norm = (residual * residual).sum()
            residual *= ahead if self._equalities_only else sides - reflected
            self._adagrad(self.Sigma, self._squares[ROWS], residual, norm)

    def run(self, iterations: int) -> None:
        for _ in range(iterations):
            self.primal()
            self.dual()

    def _adagrad(self, metric: Any, squares: Any, descent: Any, norm: Any) -> None:
        xp = self._xp
        descent *= self._eta / (norm + EPSILON)
        descent = descent.astype(np.float32)
        root = descent * descent
        squares += root
        xp.sqrt(xp.add(squares, np.float32(EPSILON), out=root), out=root)
        descent /= root
        descent *= np.float32(self._rate)
        metric += descent
        xp.maximum(metric, SMALLEST_METRIC, out=metric)


def as_in_the_paper(p: pdhg.Problem, eta: float, rate: float) -> Callable[[int], None]:
    """The formulas line for line in NumPy and SciPy, with two products and no other care."""
    A, At, c, lo, hi = p.A, p.A.T.tocsr(), -p.c if p.maximize else p.c, p.row_lower, p.row_upper
    x, y = np.zeros(len(c)).clip(p.lower, p.upper), np.zeros(len(lo))
    (T, G), (Sigma, H), before = np.ones((2, len(x))), np.ones((2, len(y))), A @ x

    def learn(metric: Any, squares: Any, descent: Any) -> None:
        squares += descent * descent
        np.maximum(
            metric + rate * descent / np.sqrt(squares + EPSILON), SMALLEST_METRIC, out=metric
        )

    def run(iterations: int) -> None:
        for _ in range(iterations):
            g = c - At @ y
            free = x - eta * T * g
            np.clip(free, p.lower, p.upper, out=x)
            learn(T, G, eta / ((g * g).sum() + EPSILON) * g * g * (x == free))
            activity = A @ x
            a = 2 * activity - before
            y[:] = np.maximum(y + eta * Sigma * (lo - a), 0) + np.minimum(
                y + eta * Sigma * (hi - a), 0
            )
            b = np.where(y < 0, hi, np.where((y > 0) | (lo == hi), lo, before))
            residual, before[:] = b - before, activity
            learn(Sigma, H, eta / ((residual * residual).sum() + EPSILON) * residual * (b - a))

    return run
