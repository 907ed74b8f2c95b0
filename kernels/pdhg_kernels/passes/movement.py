"""The movement preconditioner: long steps for the coordinates that travel."""

from pdhg_kernels.layout import ANCHOR, FLOOR, POINT, SCALE, STEP, WEIGHT
from pdhg_kernels.passes.arithmetic import sqrt, where
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused


@fused()
def learn_movement(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """ln p ← ½ ln p + ½ ln(Δ/mean(Δ) + floor), with the mean in s[k]."""
    share = abs(v[POINT, i] - v[ANCHOR, i]) / s[k] + s[FLOOR] * v[SCALE, i]
    v[WEIGHT, i] = sqrt(v[WEIGHT, i] * share)


@fused(Product.ABS)
def share_steps(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """T = p/(|A|ᵀq) and Σ = q/(|A|p). By Schur's test ‖Σ^½ A T^½‖ ≤ 1 for any positive p and q."""
    v[STEP, i] = where(product > 0.0, v[WEIGHT, i] / product, v[SCALE, i] * v[SCALE, i])
