"""Optimal transport: the cheapest way to move one cloud of points onto another."""

import numpy as np
import scipy.sparse as sp

import pdhg

POINTS, SHIFT = 300, np.array([3.0, 4.0])

rng = np.random.default_rng(0)
sources = rng.standard_normal((POINTS, 2))
targets = rng.permutation(sources + SHIFT)  # so the right distance is the shift's length
costs = ((sources[:, None] - targets) ** 2).sum(axis=2)

# A variable for each pair. Each source sends one unit, and each target receives one.
identity, ones = sp.eye_array(POINTS), np.ones((1, POINTS))
marginals = sp.vstack([sp.kron(identity, ones), sp.kron(ones, identity)])
result = pdhg.solve(pdhg.Problem(costs.ravel() / POINTS, marginals, 1, 1))

print(result)
print(f"Wasserstein distance: {np.sqrt(result.objective):.4f}")
print(f"Pairs in use: {np.count_nonzero(result.x > 0.5)} of {result.x.size:,}")
