"""Solves with LDLᵀ. Four columns that share their rows are taken together."""

from typing import Any

from pdhg_kernels.jit import Bytes, ConstInts, at, inline, kernel

OPENS, CLOSES = 1, 2


@kernel
def find_groups(starts: ConstInts, indices: ConstInts, groups: Bytes) -> None:
    """Mark the first and the last column of each group. A column's first row is its parent."""
    nested = 0
    for j in range(len(groups) - 1):
        length = starts[j + 1] - starts[j]
        follows = length == starts[j + 2] - starts[j + 1] + 1 and indices[starts[j]] == j + 1
        nested = nested + 1 if follows and not groups[j] else 0
        if nested == 3:
            groups[j - 2], groups[j + 1] = OPENS, CLOSES


@inline
def _forward_four(factor: Any, j: int, b: Any) -> None:
    starts, indices, a = factor
    p, q, r, s = starts[j], starts[j + 1], starts[j + 2], starts[j + 3]
    w = b[j]
    x = b[j + 1] = b[j + 1] - a[p] * w
    y = b[j + 2] = b[j + 2] - a[p + 1] * w - a[q] * x
    z = b[j + 3] = b[j + 3] - a[p + 2] * w - a[q + 1] * x - a[r] * y
    for k in range(starts[j + 4] - s):
        first = a[at(p + 3 + k)] * w + a[at(q + 2 + k)] * x
        b[at(indices[at(s + k)])] -= first + (a[at(r + 1 + k)] * y + a[at(s + k)] * z)


@inline
def _backward_four(factor: Any, j: int, pivots: Any, b: Any) -> None:
    starts, indices, a = factor
    p, q, r, s = starts[j], starts[j + 1], starts[j + 2], starts[j + 3]
    w, x = b[j] * pivots[j], b[j + 1] * pivots[j + 1]
    y, z = b[j + 2] * pivots[j + 2], b[j + 3] * pivots[j + 3]
    for k in range(starts[j + 4] - s):
        known = b[at(indices[at(s + k)])]
        w, x = w - a[at(p + 3 + k)] * known, x - a[at(q + 2 + k)] * known
        y, z = y - a[at(r + 1 + k)] * known, z - a[at(s + k)] * known
    y -= a[r] * z
    x -= a[q] * y + a[q + 1] * z
    b[j], b[j + 1], b[j + 2], b[j + 3] = w - a[p] * x - a[p + 1] * y - a[p + 2] * z, x, y, z


@inline
def solve(factor: Any, groups: Any, pivots: Any, b: Any) -> None:
    """In place. `pivots` holds 1/D."""
    starts, indices, values = factor
    j = 0
    while j < len(pivots):
        if groups[at(j)] == OPENS:
            _forward_four(factor, j, b)
            j += 4
        else:
            known = b[at(j)]
            for k in range(starts[at(j)], starts[at(j + 1)]):
                b[at(indices[at(k)])] -= values[at(k)] * known
            j += 1
    while j > 0:
        if groups[at(j - 1)] == CLOSES:
            j -= 4
            _backward_four(factor, j, pivots, b)
        else:
            j -= 1
            total = b[at(j)] * pivots[at(j)]
            for k in range(starts[at(j)], starts[at(j + 1)]):
                total -= values[at(k)] * b[at(indices[at(k)])]
            b[at(j)] = total
