"""The strict criterion's tests on single rows and columns, right after a check.

A sum of 32nd powers stands in for a maximum, which it exceeds by a few per cent.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. PRODUCT is Aᵀy or Ax at POINT. SCRATCH carries each pass's
vector to the next.
"""

from pdhg_kernels.layout import (
    COLUMNS,
    COST,
    ELEMENT_ALLOWANCE,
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
    WORST_ROW_ALLOWANCE,
)
from pdhg_kernels.passes.arithmetic import INFINITY, clip, paired_bound, where, within_reach
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused

POWER = 32


def raised(error: Real, allowed: Real) -> Real:
    ratio = clip(where(error > 0.0, error / allowed, 0.0), 1e-7, 1e7)
    square = ratio * ratio
    fourth = square * square
    eighth = fourth * fourth
    return (eighth * eighth) * (eighth * eighth)


def floored_terms(v: Fields, i: int, mean: Real) -> Real:
    return v[SCRATCH, i] + TERMS_FLOOR * mean / v[SCALE, i]


@fused(sums="row_gap")
def weigh_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Leaves |y| in SCRATCH. Sums the rows' share of the gap."""
    y = v[POINT, i]
    v[SCRATCH, i] = abs(y)
    return (y * (v[PRODUCT, i] - paired_bound(y, v[LOWER, i], v[UPPER, i])),)


@fused(Product.ABS, sums="terms")
def keep_terms(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    v[SCRATCH, i] = product
    return (product * v[SCALE, i],)


@fused(sums="columns column_gap drift gain cost_terms distance")
def screen_columns(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Takes |A|ᵀ|y| from SCRATCH and its scaled sum from s[k]. Leaves |x − x⁰| there."""
    x, cost, lower, upper = v[POINT, i], v[COST, i], v[LOWER, i], v[UPPER, i]
    gradient = cost - v[PRODUCT, i]
    bound = paired_bound(gradient, lower, upper)
    absorbed = within_reach(bound, x)
    residual = where(absorbed, 0.0, abs(gradient))
    from_zero = x - where(lower > 0.0, lower, where(upper < 0.0, upper, 0.0))
    from_bound = x - where(lower > -INFINITY, lower, upper)
    move = where(abs(from_bound) < abs(from_zero), from_bound, from_zero)
    size = floored_terms(v, i, s[k] * s[PER_ELEMENT + COLUMNS])
    excess = raised(residual, ELEMENT_ALLOWANCE * s[TOLERANCE] * size)
    v[SCRATCH, i] = abs(move)
    gap = gradient * where(absorbed, x - bound, move)
    return excess, gap, residual * abs(move), cost * move, abs(cost * move), abs(move) / v[SCALE, i]


@fused(sums="rows plain_squares free_squares")
def screen_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Takes |A||x − x⁰| from SCRATCH and its scaled sum from s[k]."""
    activity, terms = v[PRODUCT, i], v[SCRATCH, i]
    violation = abs(activity - clip(activity, v[LOWER, i], v[UPPER, i]))
    free = where(
        violation > 0.0, violation / floored_terms(v, i, s[k] * s[PER_ELEMENT + ROWS]), 0.0
    )
    plain = violation / (1.0 + where(terms > abs(activity), terms, abs(activity)))
    first, second = free * (1.0 / ELEMENT_ALLOWANCE), plain * (1.0 / WORST_ROW_ALLOWANCE)
    return raised(where(first > second, first, second), s[TOLERANCE]), plain * plain, free * free
