"""The Halpern iteration on float32 offsets from the epoch's float64 anchor.

Rounding is then relative to the epoch's movement, which shrinks with the error.
"""

from pdhg_kernels.layout import (
    ANCHOR,
    BLENDS,
    COLUMNS,
    COST,
    CURRENT,
    GENERAL,
    LOWER,
    MOVE,
    POINT,
    PRODUCT,
    ROWS,
    STEP,
    STEP_SIZE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import INFINITY, clip, double, dual_step, single, where
from pdhg_kernels.passes.halpern import (
    ANCHOR_ACTIVITY,
    OFFSET,
    SHIFTED_COST,
    SHIFTED_LOWER,
    SHIFTED_STEP,
    SHIFTED_UPPER,
    SHIFTED_ZERO,
)
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

# A coordinate moves by about √step times the fixed-point error. With both of these within this
# factor of 1, its movement and its gradient lie well within float32's range.
RANGE = 1e14
_LEAST_STEP, _MOST_STEP = RANGE**-2, RANGE**2


def shift(v: Table, w: Table, i: int, origin: Real, step_size: Real) -> Real:
    """Store an element's offsets from its anchor. Returns 1 if its step is out of range."""
    step = step_size * v[STEP, i]
    w[OFFSET, i] = single(v[CURRENT, i] - v[ANCHOR, i])
    w[SHIFTED_STEP, i] = single(step)
    w[SHIFTED_LOWER, i] = single(v[LOWER, i] - origin)
    w[SHIFTED_UPPER, i] = single(v[UPPER, i] - origin)
    return where((step > _LEAST_STEP) & (step < _MOST_STEP), 0.0, 1.0)


@fused(Product.DOT, sums="unfit general", singles=True)
def shift_columns(
    v: Table, w: Table, i: int, product: Real, s: Scalars, k: int
) -> tuple[Real, Real]:
    """Shift the columns. Counts the steps that are out of range, and the upper bounds."""
    w[SHIFTED_COST, i] = single(v[COST, i] - product)
    general = where(v[UPPER, i] == INFINITY, 0.0, 1.0)
    return shift(v, w, i, v[ANCHOR, i], s[STEP_SIZE + COLUMNS]), general


@fused(Product.DOT, sums="unfit general", singles=True)
def shift_rows(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Shift the rows. Counts the steps that are out of range, and the inequalities."""
    w[SHIFTED_ZERO, i] = single(-v[ANCHOR, i])
    v[ANCHOR_ACTIVITY, i] = product
    general = where(v[LOWER, i] == v[UPPER, i], 0.0, 1.0)
    return shift(v, w, i, product, s[STEP_SIZE + ROWS]), general


def primal_offset(w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    x, upper = single(s[BLENDS + k]) * w[OFFSET, i], single(INFINITY)
    if s[GENERAL + COLUMNS] > 0.0:
        upper = w[SHIFTED_UPPER, i]
    new = clip(x - w[SHIFTED_STEP, i] * (w[SHIFTED_COST, i] - product), w[SHIFTED_LOWER, i], upper)
    w[OFFSET, i] = new + (new - x)
    return new, new - x


def dual_offset(w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    y, step, lower = w[OFFSET, i], w[SHIFTED_STEP, i], w[SHIFTED_LOWER, i]
    new = y + step * (lower - product)
    if s[GENERAL + ROWS] > 0.0:
        new = dual_step(y, step, product, lower, w[SHIFTED_UPPER, i], w[SHIFTED_ZERO, i])
    w[OFFSET, i] = single(s[BLENDS + k + 1]) * (new + (new - y))
    return new, new - y


def keep(v: Table, w: Table, i: int, point: Real, move: Real) -> Real:
    v[POINT, i], v[MOVE, i] = point, move
    v[CURRENT, i] = v[ANCHOR, i] + double(w[OFFSET, i])
    return move * move / v[STEP, i]


@fused(Product.SINGLE)
def mixed_primal(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    primal_offset(w, i, product, s, k)


@fused(Product.SINGLE)
def mixed_dual(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    dual_offset(w, i, product, s, k)


@fused(Product.SINGLE, sums="primal_move")
def mixed_primal_kept(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """The primal step of a check. An offset on its shifted bound stands for the exact bound."""
    new, move = primal_offset(w, i, product, s, k)
    point = where(new <= w[SHIFTED_LOWER, i], v[LOWER, i], v[ANCHOR, i] + double(new))
    point = where(new >= w[SHIFTED_UPPER, i], v[UPPER, i], point)
    return (keep(v, w, i, point, double(move)),)


@fused(Product.SINGLE, sums="dual_move")
def mixed_dual_kept(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    new, move = dual_offset(w, i, product, s, k)
    v[PRODUCT, i] = v[ANCHOR_ACTIVITY, i] + double(product)
    point = where(new == w[SHIFTED_ZERO, i], 0.0, v[ANCHOR, i] + double(new))
    return (keep(v, w, i, point, double(move)),)
