"""The movement preconditioner: long steps for the coordinates that travel.

At a restart, ANCHOR and POINT are the ends of the epoch and MOVE is its last step. MOVEMENT holds
p or q times SCALE, and STEP holds T or Σ times SCALE².

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`.
"""

from pdhg_kernels.layout import (
    ANCHOR,
    EPOCH_LENGTH,
    MEMORY,
    MOVE,
    MOVEMENT,
    PER_ELEMENT,
    POINT,
    SCALE,
    SCRATCH,
    STEP,
)
from pdhg_kernels.passes.arithmetic import INFINITY, rough_log, sqrt, where
from pdhg_kernels.passes.vectors import distance_terms
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused

# Of the mean movement. A coordinate that rests keeps this much, so that it can wake.
LEAST_SHARE = 0.03


@fused(sums="mean")
def measure_movement(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Leaves D = hypot(Δ, Lδ) in SCRATCH, and sums its mean on axis `k`. It is scaled.

    The net movement Δ alone would take a coordinate that swings to and fro for one that rests.
    """
    net, swing = v[POINT, i] - v[ANCHOR, i], s[EPOCH_LENGTH] * v[MOVE, i]
    v[SCRATCH, i] = movement = sqrt(net * net + swing * swing) / v[SCALE, i]
    return (movement * s[PER_ELEMENT + k],)


@fused()
def learn_movement(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """p ← memory·p + (1 − memory)(D/mean(D) + floor), with the mean in s[k]."""
    if (s[k] > 0.0) & (s[k] < INFINITY):
        share = (v[SCRATCH, i] / s[k] + LEAST_SHARE) * v[SCALE, i]
        v[MOVEMENT, i] = share + s[MEMORY] * (v[MOVEMENT, i] - share)


@fused(Product.ABS, sums="squares metric_squares size_squares logarithms log_squares")
def share_steps(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """T = p/(|A|ᵀq) and Σ = q/(|A|p). By Schur's test ‖Σ^½ A T^½‖ ≤ 1 for any positive p and q.

    Sums what `epoch_distance` and `step_spread` would, with the new steps.
    """
    unit = v[SCALE, i] * v[SCALE, i]
    v[STEP, i] = step = where(product > 0.0, v[MOVEMENT, i] / product, unit)
    squares, metric_squares, size_squares = distance_terms(v, i)
    logarithm = rough_log(step / unit)
    return squares, metric_squares, size_squares, logarithm, logarithm * logarithm
