"""Lu and Zhang's Algorithm 1 as a thin driver over the fused step: python algorithm_1.py [MODEL].

The kernels iterate and learn. Python decides when to restart, and sets the primal weight.
"""

import sys
from typing import Any

import numpy as np

import pdhg
from pdhg.kernels import FusedStep

BLOCK = 64  # iterations between two checks
SUFFICIENT, NECESSARY, LONG_EPOCH = 0.2, 0.8, 0.36  # PDLP's restart rule
PAPER = {"scaling": "ruiz:10,pock-chambolle:1", "learning_rate": 1e-5, "update_every": 20}


def error(residuals: pdhg.Residuals) -> float:
    return max(residuals.primal, residuals.dual, residuals.gap)


def solve(
    problem: pdhg.Problem, tol: float = 1e-4, most: int = 100_000, **options: Any
) -> tuple[FusedStep, int]:
    """Returns the step and its iterations. It is at a point within `tol`, unless those ran out."""
    step = FusedStep(problem, average=True, **PAPER | options)
    C, R = step.scales
    x0, y0, began = step.x, step.y, 0
    first = last = error(step.residuals())
    for done in range(BLOCK, most + 1, BLOCK):
        step.run(BLOCK)
        points = step.average, (step.x, step.y)
        errors = [error(step.residuals(*point)) for point in points]
        now, (x, y) = min(errors), points[np.argmin(errors)]
        has_turned = last < now <= NECESSARY * first
        if now <= max(tol, SUFFICIENT * first) or has_turned or done - began >= LONG_EPOCH * done:
            step.x, step.y = x, y  # a restart; T, Σ and the rule's memory stay
            if now <= tol:
                break
            moves = float(np.linalg.norm((x - x0) / C)), float(np.linalg.norm((y - y0) / R))
            if 1e-16 < min(moves) <= max(moves) < np.inf:  # ω moves halfway to their ratio
                step.omega = (step.omega * moves[1] / moves[0]) ** 0.5
            x0, y0, began, first = x, y, done, now
        last = now
    return step, done


if __name__ == "__main__":
    shop = pdhg.Problem([-3, -5], [[1, 0], [0, 2], [3, 2]], -np.inf, [4, 12, 18])
    step, iterations = solve(problem := pdhg.read(sys.argv[1]) if sys.argv[1:] else shop)
    print(f"{iterations} iterations, cost {problem.c @ step.x:.6g}, {step.residuals()}")
