"""Swaps AdaGrad for a rule of one's own, in the driver of algorithm_1.py: python own_rule.py."""

import numpy as np
import scipy.sparse as sp
from algorithm_1 import solve

import pdhg
from pdhg.kernels import adagrad, clip, sqrt


def rmsprop(metric: float, descent: float, rate: float, squares: float) -> tuple[float, float]:
    """AdaGrad that forgets, so that it keeps learning; the clip keeps the steps safe."""
    squares = 0.9 * squares + 0.1 * descent**2
    return clip(metric + rate * descent / sqrt(squares + 1e-30), 0.5, 1.5), squares


rng = np.random.default_rng(0)
A = sp.random_array((200, 2000), density=0.02, random_state=rng)
cover = pdhg.Problem(1 + rng.random(2000), A, 1, np.inf)
for rule in adagrad, rmsprop:
    step, iterations = solve(cover, rule=rule, learning_rate=1e-2)
    print(f"{rule.__name__}: {iterations} iterations, cost {cover.c @ step.x:.4f}")
