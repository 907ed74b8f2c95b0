"""Residuals and objectives at POINT. They only screen: the driver verifies on the host.

In the sums, v is a row's violation and s a column's dual residual.
"""

from pdhg_kernels.layout import COST, LOWER, MOVE, POINT, PRODUCT, SCALE, UPPER
from pdhg_kernels.passes.arithmetic import paired_bound, where, within_reach
from pdhg_kernels.passes.criterion import far_side, is_nearby, violation_of
from pdhg_kernels.program import Product, Real, Scalars, Table, fused


@fused(
    Product.DOT,
    sums="violation_squares scaled_violation_squares row_objective far_squares coupling",
)
def check_rows(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Sums v², scaled v², the dual objective, far bounds in use squared, and ΔyᵀAΔx."""
    y, lower, upper = v[POINT, i], v[LOWER, i], v[UPPER, i]
    violation = violation_of(product, lower, upper)
    scaled = violation * v[SCALE, i]
    bound = paired_bound(y, lower, upper)
    far = far_side(y, bound)
    coupling = v[MOVE, i] * (v[PRODUCT, i] - product)
    v[PRODUCT, i] = product
    return (
        violation * violation,
        scaled * scaled,
        y * bound,
        far * far,
        coupling,
    )


@fused(
    Product.DOT,
    sums="residual_squares scaled_residual_squares column_objective cost "
    "price_squares near_objective",
)
def check_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Sums s², scaled s², the dual objective and the primal objective.

    Then the scaled s² and the dual objective again, with distant bounds taken for infinite, as the
    verdict may take them.
    """
    x, cost = v[POINT, i], v[COST, i]
    gradient = cost - product
    bound, scaled = paired_bound(gradient, v[LOWER, i], v[UPPER, i]), gradient * v[SCALE, i]
    absorbed = within_reach(bound, x)
    is_near = absorbed & is_nearby(bound, x)
    residual = where(absorbed & (gradient == gradient), 0.0, abs(gradient))  # a NaN shows
    v[PRODUCT, i] = product
    return (
        residual * residual,
        where(absorbed, 0.0, scaled * scaled),
        where(absorbed, gradient * bound, 0.0),
        cost * x,
        where(is_near, 0.0, scaled * scaled),
        where(is_near, gradient * bound, 0.0),
    )
