"""Random small LPs for the property tests. Small whole numbers make ties and degeneracy common."""

import numpy as np
from hypothesis import strategies as st

import pdhg

INF = np.inf


def small_lp(seed):
    """Sparse enough for every presolve rule to find work, and of every status."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 8), rng.integers(1, 9)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 0.9))
    if m > 1 and rng.random() < 0.4:
        A[-1] = rng.choice([-2, -1, 1, 3]) * A[0]

    pairs = np.flatnonzero(rng.random(m) < 0.15 * (n > 1))
    for row in pairs:
        A[row] = rng.permutation([*rng.choice([-2, -1, 1, 3], 2), *[0] * (n - 2)])

    def bounds(centres, open_share):
        below, above = (
            np.where(rng.random(len(centres)) < open_share, INF, rng.integers(0, 3, len(centres)))
            for _ in range(2)
        )
        return centres - below, centres + above

    x = rng.integers(-2, 3, n)
    slip = rng.integers(-3, 4, m) * (rng.random() < 0.4)
    row_lower, row_upper = bounds(A @ x + slip, rng.uniform(0, 0.5))
    row_lower[pairs] = row_upper[pairs] = (A @ x + slip)[pairs]
    return pdhg.Problem(
        rng.integers(-3, 4, n),
        A,
        row_lower,
        row_upper,
        *bounds(x, rng.uniform(0, 0.7)),
        offset=rng.integers(-5, 5),
        maximize=rng.random() < 0.5,
    )


seeds = st.integers(0, 2**32)
