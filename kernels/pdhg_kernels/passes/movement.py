"""The movement preconditioner: long steps for the coordinates that travel.

At a restart, ANCHOR and POINT are the ends of the epoch and MOVE is its last step.
"""

from pdhg_kernels.layout import ANCHOR, MOVE, POINT, SCALE, SCRATCH, STEP
from pdhg_kernels.passes.arithmetic import INFINITY, sqrt, where
from pdhg_kernels.passes.halpern import EPOCH_LENGTH, MEMORY, MOVEMENT, PER_ELEMENT
from pdhg_kernels.passes.vectors import MEASURES, measures_of
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

# Of the mean movement. A coordinate that rests keeps this much, so that it can wake.
LEAST_SHARE = 0.03


@fused(sums="mean")
def measure_movement(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Leaves D = hypot(Δ, Lδ) in SCRATCH, and sums its mean on axis `k`. It is scaled.

    The net movement Δ alone would take a coordinate that swings to and fro for one that rests.
    """
    net, swing = v[POINT, i] - v[ANCHOR, i], s[EPOCH_LENGTH] * v[MOVE, i]
    v[SCRATCH, i] = movement = sqrt(net * net + swing * swing) / v[SCALE, i]
    return (movement * s[PER_ELEMENT + k],)


@fused()
def learn_movement(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """p ← memory·p + (1 − memory)(D/mean(D) + floor), with the mean in s[k]."""
    if (s[k] > 0.0) & (s[k] < INFINITY):
        share = (v[SCRATCH, i] / s[k] + LEAST_SHARE) * v[SCALE, i]
        v[MOVEMENT, i] = share + s[MEMORY] * (v[MOVEMENT, i] - share)


@fused(Product.ABS, sums=MEASURES)
def share_steps(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """T = p/(|A|ᵀq) and Σ = q/(|A|p). By Schur's test ‖Σ^½ A T^½‖ ≤ 1 for any positive p and q.

    Sums what `measure_epoch` would, with the new steps.
    """
    unit = v[SCALE, i] * v[SCALE, i]
    v[STEP, i] = where(product > 0.0, v[MOVEMENT, i] / product, unit)
    return measures_of(v, i)
