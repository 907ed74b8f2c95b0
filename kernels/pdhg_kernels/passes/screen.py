"""The sums of the strict criterion on an engine, right after a check.

A sum of 32nd powers stands in for a maximum, which it exceeds by a few per cent.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. PRODUCT is Aᵀy or Ax at POINT. SCRATCH carries each pass's
vector to the next.
"""

from pdhg_kernels.layout import (
    COLUMNS,
    COST,
    LOWER,
    PER_ELEMENT,
    POINT,
    PRODUCT,
    ROWS,
    SCALE,
    SCRATCH,
    TERMS_FLOOR,
    TOLERANCE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import clip, larger, paired_bound, where, within_reach
from pdhg_kernels.passes.criterion import column_gap, move_of, row_gap, share_of, violation_of
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused

POWER = 32


def raised(share: Real, s: Scalars) -> Real:
    ratio = clip(share / s[TOLERANCE], 1e-7, 1e7)
    square = ratio * ratio
    fourth = square * square
    eighth = fourth * fourth
    return (eighth * eighth) * (eighth * eighth)


@fused(sums="row_gap")
def weigh_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Leaves |y| in SCRATCH. Sums the rows' share of the gap."""
    y = v[POINT, i]
    v[SCRATCH, i] = abs(y)
    return (row_gap(y, v[PRODUCT, i], v[LOWER, i], v[UPPER, i]),)


@fused(Product.ABS, sums="terms")
def keep_terms(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    v[SCRATCH, i] = product
    return (product * v[SCALE, i],)


@fused(sums="worst_column column_gap drift gain cost_terms distance")
def screen_columns(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Takes |A|ᵀ|y| from SCRATCH and its scaled sum from s[k]. Leaves |x − x⁰| there."""
    x, cost, lower, upper = v[POINT, i], v[COST, i], v[LOWER, i], v[UPPER, i]
    gradient = cost - v[PRODUCT, i]
    bound = paired_bound(gradient, lower, upper)
    residual = where(within_reach(bound, x), 0.0, abs(gradient))
    move, terms, scale = move_of(x, lower, upper), v[SCRATCH, i], v[SCALE, i]
    share = share_of(residual, terms, TERMS_FLOOR * s[k] * s[PER_ELEMENT + COLUMNS], scale)
    gap = column_gap(gradient, terms, residual, x - bound, move)
    v[SCRATCH, i] = length = abs(move)
    return raised(share, s), gap, residual * length, cost * move, abs(cost * move), length / scale


@fused(sums="worst_plain worst_row plain_squares row_squares")
def screen_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Takes |A||x − x⁰| from SCRATCH and its scaled sum from s[k]."""
    activity, terms = v[PRODUCT, i], v[SCRATCH, i]
    violation = violation_of(activity, v[LOWER, i], v[UPPER, i])
    share = share_of(violation, terms, TERMS_FLOOR * s[k] * s[PER_ELEMENT + ROWS], v[SCALE, i])
    plain = violation / (1.0 + larger(terms, abs(activity)))  # in the place of |A||x|
    return raised(plain, s), raised(share, s), plain * plain, share * share
