"""Finds the elements that can move, right after a check of the whole problem.

Both passes mark each element in SCRATCH: 0 if it has room to rest, IDLE if it stands still but
would follow its neighbours, and else NEEDED. They sum the squared steps that the elements left out
would take, and then the count and nonzeros of those that are marked.
"""

from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import (
    ANCHOR,
    COMMON,
    COST,
    CURRENT,
    LOWER,
    POINT,
    PRODUCT,
    SCRATCH,
    STEP,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import INFINITY, larger, paired_bound, smaller, where
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

RESTING = Fields(COMMON)
EARLIER = RESTING.vector("PRODUCT at the check before")
CHANGE = RESTING.vector("how far PRODUCT has lately changed between two checks")
MEMBER = RESTING.vector("1 within the working set")
LENGTH = RESTING.vector("the number of nonzeros")
MARGIN = RESTING.scalar("the room, in recent changes, that a resting element needs to be left out")
CHANGE_MEMORY = RESTING.scalar("the share of CHANGE that outlives a check")

IDLE, NEEDED = 1, 2


def mark(v: Table, i: int, s: Scalars, held: Real, room: Real) -> tuple[Real, ...]:
    """Mark an element, and return its terms of the sums.

    `room` is how far the product may change before the element moves. Only one that is `held`, on a
    bound or at y = 0, can have any. A negative room is what moves it now.
    """
    point, product = v[POINT, i], v[PRODUCT, i]
    rests = (point == v[ANCHOR, i]) & (point == v[CURRENT, i])
    change = abs(product - v[EARLIER, i])
    if s[CHANGE_MEMORY] > 0.0:
        v[CHANGE, i] = change = larger(change, s[CHANGE_MEMORY] * v[CHANGE, i])
    keep = where(rests & held & (room >= s[MARGIN] * change), 0.0, 1.0)
    v[EARLIER, i] = product
    v[SCRATCH, i] = keep * where(rests & (room >= 0.0), IDLE, NEEDED)
    missed = where(room < 0.0, (1.0 - v[MEMBER, i]) * v[STEP, i] * room * room, 0.0)
    return missed, keep, keep * v[LENGTH, i]


@fused(Product.NONE, sums="missed elements nonzeros")
def mark_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    x, gradient = v[POINT, i], v[COST, i] - v[PRODUCT, i]
    at_lower, at_upper = x == v[LOWER, i], x == v[UPPER, i]
    off_lower = where(at_upper, -gradient, -abs(gradient))
    room = where(at_lower, where(at_upper, INFINITY, gradient), off_lower)
    return mark(v, i, s, at_lower | at_upper, room)


@fused(Product.NONE, sums="missed elements nonzeros")
def mark_rows(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    y, activity, lower, upper = v[POINT, i], v[PRODUCT, i], v[LOWER, i], v[UPPER, i]
    off_side = abs(activity - paired_bound(y, lower, upper))
    room = where(y == 0.0, smaller(activity - lower, upper - activity), -off_side)
    return mark(v, i, s, y == 0.0, room)


@fused(Product.DOT)
def fold_into_sides(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """In a new set: take off the sides what the columns left out add to the whole's PRODUCT."""
    share = v[PRODUCT, i] - product
    v[LOWER, i], v[UPPER, i] = v[LOWER, i] - share, v[UPPER, i] - share
