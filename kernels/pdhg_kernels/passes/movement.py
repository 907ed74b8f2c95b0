"""The movement preconditioner: long steps for the coordinates that travel."""

from pdhg_kernels.layout import ANCHOR, FLOOR, MOVEMENT, POINT, SCALE, STEP
from pdhg_kernels.passes.arithmetic import rough_log, sqrt, where
from pdhg_kernels.passes.vectors import distance_terms
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused


@fused()
def learn_movement(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """ln p ← ½ ln p + ½ ln(Δ/mean(Δ) + floor), with the mean in s[k]."""
    share = abs(v[POINT, i] - v[ANCHOR, i]) / s[k] + s[FLOOR] * v[SCALE, i]
    v[MOVEMENT, i] = sqrt(v[MOVEMENT, i] * share)


@fused(Product.ABS, sums="total squares metric_squares size_squares logarithms log_squares")
def share_steps(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """T = p/(|A|ᵀq) and Σ = q/(|A|p). By Schur's test ‖Σ^½ A T^½‖ ≤ 1 for any positive p and q.

    Sums what `epoch_distance` and `step_spread` would, with the new steps.
    """
    unit = v[SCALE, i] * v[SCALE, i]
    v[STEP, i] = step = where(product > 0.0, v[MOVEMENT, i] / product, unit)
    total, squares, metric_squares, size_squares = distance_terms(v, i)
    logarithm = rough_log(step / unit)
    return total, squares, metric_squares, size_squares, logarithm, logarithm * logarithm
