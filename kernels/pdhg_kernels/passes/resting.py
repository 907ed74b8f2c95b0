"""Finds the elements that can move, right after a check of the whole problem.

Both passes put 1 in SCRATCH for an element to keep. They sum the squared steps that the elements
left out would take, and then the count and nonzeros of those to keep.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. PRODUCT is Aᵀy or Ax at POINT, and EARLIER the same at the
check before. MEMBER is 1 within the working set, and LENGTH counts nonzeros. Field `k` holds the
elements' steps.
"""

from pdhg_kernels.layout import (
    ANCHOR,
    CHANGE,
    CHANGE_MEMORY,
    COST,
    CURRENT,
    EARLIER,
    LENGTH,
    LOWER,
    MARGIN,
    MEMBER,
    POINT,
    PRODUCT,
    SCRATCH,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import INFINITY, larger, smaller, where
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused


def mark(v: Fields, i: int, s: Scalars, k: int, room: Real) -> tuple[Real, ...]:
    """`room` is how far the product may change before the element moves."""
    point, product = v[POINT, i], v[PRODUCT, i]
    rests = (point == v[ANCHOR, i]) & (point == v[CURRENT, i])
    change = abs(product - v[EARLIER, i])
    if s[CHANGE_MEMORY] > 0.0:
        v[CHANGE, i] = change = larger(change, s[CHANGE_MEMORY] * v[CHANGE, i])
    keep = where(rests & (room >= s[MARGIN] * change), 0.0, 1.0)
    v[EARLIER, i] = product
    v[SCRATCH, i] = keep
    missed = where(room < 0.0, (1.0 - v[MEMBER, i]) * v[k, i] * room * room, 0.0)
    return missed, keep, keep * v[LENGTH, i]


@fused(Product.NONE, sums="missed elements nonzeros")
def mark_columns(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    x, gradient = v[POINT, i], v[COST, i] - v[PRODUCT, i]
    at_lower, at_upper = x == v[LOWER, i], x == v[UPPER, i]
    room = where(at_lower, where(at_upper, INFINITY, gradient), where(at_upper, -gradient, -1.0))
    return mark(v, i, s, k, room)


@fused(Product.NONE, sums="missed elements nonzeros")
def mark_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    above, below = v[PRODUCT, i] - v[LOWER, i], v[UPPER, i] - v[PRODUCT, i]
    return mark(v, i, s, k, where(v[POINT, i] == 0.0, smaller(above, below), -1.0))
