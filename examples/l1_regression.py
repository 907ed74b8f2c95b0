"""L1 regression through CVXPY, which shrugs off the outliers that ruin least squares."""

import cvxpy as cp
import numpy as np

import pdhg

SAMPLES, FEATURES = 2000, 20

rng = np.random.default_rng(0)
features, truth = rng.standard_normal((SAMPLES, FEATURES)), rng.standard_normal(FEATURES)
observed = features @ truth + 0.01 * rng.standard_normal(SAMPLES)
observed[: SAMPLES // 10] += 50 * rng.standard_normal(SAMPLES // 10)

weights = cp.Variable(FEATURES)
problem = cp.Problem(cp.Minimize(cp.norm1(features @ weights - observed)))
problem.solve(solver=pdhg.interfaces.cvxpy.PDHG())

least_squares = np.linalg.lstsq(features, observed)[0]
print(f"Status: {problem.status}")
print(f"Largest error in a weight, L1: {abs(weights.value - truth).max():.4f}")
print(f"Largest error in a weight, least squares: {abs(least_squares - truth).max():.4f}")
