"""The paper's fused step beside the same step unfused, on one thread, in the same state."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdhg
from bench import common, recheck
from bench.iteration import loaded, trial_steps
from examples import algorithm_1
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.kernels import FusedStep
from pdhg_kernels.layout import ALL_FIELDS, COLUMNS, ROWS
from pdhg_kernels.passes.online import EPSILON, SMALLEST_METRIC

WARM_UP, STEPS, RATE = 200, 20, 1e-2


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


def own_adagrad(metric: Any, descent: Any, rate: Any, squares: Any) -> tuple[Any, Any]:
    squares = squares + descent**2
    return metric + rate * descent / np.sqrt(squares + EPSILON), squares


def momentum(metric: Any, descent: Any, rate: Any, mean: Any) -> tuple[Any, Any]:
    """Unlike AdaGrad, it moves where the descent is 0, so no coordinate can be skipped."""
    mean = 0.5 * mean + descent
    return metric + rate * mean, mean


# What a step may be asked for: its learning rate, and its other arguments.
FEATURES: dict[str, tuple[float, dict[str, Any]]] = {
    "AdaGrad": (RATE, {}),
    "no learning": (0.0, {}),
    "update_every=20": (RATE, {"update_every": 20}),
    "AdaGrad as a user's rule": (RATE, {"rule": own_adagrad}),
    "momentum": (RATE, {"rule": momentum}),
    "average=True": (RATE, {"average": True}),
}


@functools.lru_cache(maxsize=1)
def _safe_eta(p: pdhg.Problem) -> float:
    """The default η leaves T no room to grow, so this is half of it."""
    return FusedStep(p).eta / 2


def in_mid_run(p: pdhg.Problem, rate: float, **options: Any) -> FusedStep:
    step = FusedStep(p, _safe_eta(p), learning_rate=rate, **options)
    step.run(WARM_UP)
    return step


def bytes_moved(p: pdhg.Problem, with_update: bool) -> int:
    """By an iteration over plain CSR: the matrix twice, each vector read or written once."""
    rows, columns = p.A.shape
    return 24 * p.A.nnz + 64 * columns + 72 * rows + 24 * (rows + columns) * with_update


def as_in_the_paper(p: pdhg.Problem, eta: float) -> Callable[[], None]:
    """The formulas line for line in NumPy and SciPy, with two products and no other care."""
    A, At, c, lo, hi = p.A, p.A.T.tocsr(), -p.c if p.maximize else p.c, p.row_lower, p.row_upper
    x, y = np.zeros(len(c)).clip(p.lower, p.upper), np.zeros(len(lo))
    (T, G), (Sigma, H), before = np.ones((2, len(x))), np.ones((2, len(y))), A @ x

    def learn(metric: Any, squares: Any, descent: Any) -> None:
        squares += descent * descent
        np.maximum(
            metric + RATE * descent / np.sqrt(squares + EPSILON), SMALLEST_METRIC, out=metric
        )

    def run() -> None:
        for _ in range(STEPS):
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


def measure(p: pdhg.Problem) -> tuple[Any, ...]:
    fused, *others = (in_mid_run(p, rate, **options) for rate, options in FEATURES.values())
    unfused = Unfused(np, sp, p, fused.eta, RATE)
    unfused.run(WARM_UP)
    if not np.allclose(fused.x, unfused.x, rtol=0, atol=1e-3 * abs(unfused.x).max()):
        raise SystemExit("the fused and the unfused step disagree")
    solver_s = trial_steps(loaded(CpuEngine.of(p.A, ALL_FIELDS, 1), p), STEPS, 1)
    actions = [functools.partial(step.run, STEPS) for step in (fused, *others, unfused)]
    ours, *times = common.fastest([*actions, as_in_the_paper(p, fused.eta), solver_s], 7)
    ratios = (seconds / ours for seconds in times)
    return 1e6 * ours / STEPS, STEPS * bytes_moved(p, True) / ours / 1e9, *ratios


def count_solved(problems: Iterable[tuple[common.Case, pdhg.Problem]]) -> None:
    """By the example's driver, with the independent judge's word for it."""
    missed, count = [], 0
    for case, p in problems:
        step, count = algorithm_1.solve(p)[0], count + 1
        found = recheck.measures(p, step.x, -step.y if p.maximize else step.y)
        if not all(found[name] <= 1e-4 for name in ("primal", "dual", "gap")):
            missed.append(case.name)
    print(f"{count - len(missed)} of {count} reach 1e-4. These do not: {' '.join(missed)}")


def main() -> None:
    parser = common.folder_parser(__doc__, "large")
    parser.add_argument("--driver", action="store_true", help="count what algorithm_1.py solves")
    arguments = parser.parse_args()
    problems, rows = common.problems(arguments.folder, arguments.only), []
    if arguments.driver:
        return count_solved(problems)
    print("The columns after GB/s are times, over that of the step with AdaGrad.")
    header = "µs", "GB/s", *list(FEATURES)[1:], "tuned NumPy", "plain NumPy", "pdlp's step"
    common.print_table(
        ("Model", *header), (rows.append(r := (c.name, *measure(p))) or r for c, p in problems)
    )
    print("\nGeometric means:")
    common.print_table(
        header, [[common.sgm(column) for column in list(zip(*rows, strict=True))[1:]]]
    )
    common.print_hardware()


if __name__ == "__main__":
    main()
