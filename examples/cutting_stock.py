"""Cutting stock by column generation: how few rolls can cover the orders?

The LP has a column for each way to cut a roll, and there are too many to list. So start with a few,
and let the duals price the next.
"""

import numpy as np

import pdhg

ROLL, widths, orders = 100, np.array([45, 36, 31, 14]), np.array([97, 610, 395, 211])


def best_pattern(prices: np.ndarray) -> np.ndarray:
    """The pieces of most worth that fit in a roll: a knapsack."""
    patterns = np.zeros((ROLL + 1, len(widths)))
    for room in range(1, ROLL + 1):
        options = [
            patterns[room - w] + np.eye(len(widths))[k] for k, w in enumerate(widths) if w <= room
        ]
        patterns[room] = max([patterns[room - 1], *options], key=prices.__matmul__)
    return patterns[ROLL]


first = pdhg.Problem(np.ones(len(widths)), np.diag(ROLL // widths), orders, np.inf)
solver = pdhg.Solver(first)
while (pattern := best_pattern((result := solver.solve()).y)) @ result.y > 1 + 1e-6:
    print(f"{result.objective:.2f} rolls; adding the pattern {pattern.astype(int)}")
    solver.add_columns(1, pattern)
print(f"{result.objective:.2f} rolls, which no other pattern improves")
