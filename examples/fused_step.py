"""Drives the paper's fused step in a loop of its own: python fused_step.py [cpu | sliced | csr].

On a GPU it is the program to profile, and marks each block of iterations with an NVTX range.
"""

import contextlib
import sys

import numpy as np
import scipy.sparse as sp

import pdhg
from pdhg.kernels import FusedStep


def main(where: str = "cpu", columns: int = 100_000, blocks: int = 8) -> float:
    """Covers each of some rows at the least cost, and returns the worst shortfall."""
    rng, rows = np.random.default_rng(0), columns // 10
    places = rng.integers(rows, size=5 * columns), np.arange(columns).repeat(5)
    A = sp.csr_array((np.ones(5 * columns), places), (rows, columns))
    problem = pdhg.Problem(1 + rng.random(columns), A, 1, np.inf)
    if where == "cpu":
        step, marked = FusedStep(problem), contextlib.nullcontext
    else:
        from nvtx import annotate as marked

        step = FusedStep(problem, device="cuda", layout=where)
    for block in range(blocks):
        with marked("iterate"):
            step.run(100)
        x, T = (v if where == "cpu" else v.get() for v in (step.x, step.T))
        shortfall = max(1 - (A @ x).min(), 0.0)
        state = f"cost {problem.c @ x:.2f}, short by {shortfall:.1e}, T up to {T.max():.2f}"
        print(f"{100 * (block + 1):5} steps: {state}")
    return shortfall


if __name__ == "__main__":
    main(*sys.argv[1:2])
