"""The passes of the factored iteration. `k` counts iterations from the start of the block.

A row l ≤ aᵀx ≤ u becomes aᵀx − s = 0, with a slack s. Columns and slacks take diagonal steps, and
y takes the step that a solve with the factor gives. All three are offsets from the anchor, so the
iteration loses no digits to a large solution.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. `layout` describes the fields. CURRENT holds the columns'
reflection and the rows' y, and s[BLENDS + k] is Halpern's k/(k + 1).
"""

from pdhg_kernels.layout import (
    ABOVE,
    ANCHOR,
    BELOW,
    BLENDS,
    COLUMNS,
    COST,
    CURRENT,
    DAMPING,
    GRADIENT,
    KEPT,
    LOWER,
    MOVE,
    POINT,
    PRODUCT,
    RAW,
    RAW_ANCHOR,
    REACH,
    RIDGE,
    ROWS,
    SHAPE,
    SLACK_CURRENT,
    SLACK_STEP,
    SOLVED,
    STEP_SIZE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import clip, larger, where
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused


def shape_of(v: Fields, i: int) -> Real:
    return where(v[SHAPE, i] > 0.0, v[SHAPE, i], 1.0)  # padding has none


@fused(Product.DOT)
def begin_columns(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch, and leave the factor's diagonal in SOLVED."""
    v[GRADIENT, i], v[CURRENT, i] = v[COST, i] - product, 0.0
    v[BELOW, i], v[ABOVE, i] = v[LOWER, i] - v[ANCHOR, i], v[UPPER, i] - v[ANCHOR, i]
    v[SOLVED, i] = -s[STEP_SIZE + ROWS] / shape_of(v, i)


@fused(Product.SQUARE)
def begin_rows(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch for the rows. Columns that are left out damp y, lest it run off."""
    reach, scale = v[REACH, i], s[STEP_SIZE + COLUMNS]
    v[SLACK_STEP, i] = step = scale / shape_of(v, i)
    damping = scale * (larger(reach - product, 0.0) + s[RIDGE] * reach)
    v[DAMPING, i] = damping = where(damping > 0.0, damping, step * s[RIDGE])
    v[SOLVED, i] = damping + where(v[BELOW, i] < v[ABOVE, i], step, 0.0)
    v[CURRENT, i] = v[SLACK_CURRENT, i] = 0.0


def column_step(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    x = s[BLENDS + k] * v[CURRENT, i]
    step = s[STEP_SIZE + COLUMNS] * v[SHAPE, i]
    new = clip(x - step * (v[GRADIENT, i] - product), v[BELOW, i], v[ABOVE, i])
    v[CURRENT, i] = new + (new - x)
    return new, new - x


def slack_step(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Leaves the right-hand side of the solve in SOLVED."""
    slack = s[BLENDS + k] * v[SLACK_CURRENT, i]
    y = v[RAW_ANCHOR, i] + v[CURRENT, i]
    new = clip(slack - y * v[SLACK_STEP, i], v[BELOW, i], v[ABOVE, i])
    v[SLACK_CURRENT, i] = reflected = new + (new - slack)
    v[SOLVED, i] = reflected - product - v[GRADIENT, i]
    return new, new - slack


@fused(Product.DOT)
def factored_primal(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    column_step(v, i, product, s, k)


@fused(Product.DOT)
def factored_slack(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    slack_step(v, i, product, s, k)


@fused()
def factored_dual(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    v[CURRENT, i] = s[BLENDS + k + 1] * (v[CURRENT, i] + 2.0 * v[SOLVED, i])


@fused(Product.DOT)
def factored_primal_kept(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    v[KEPT, i], v[MOVE, i] = column_step(v, i, product, s, k)
    v[PRODUCT, i] = product


@fused(Product.DOT)
def factored_slack_kept(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    v[KEPT, i], v[MOVE, i] = slack_step(v, i, product, s, k)


@fused(sums="dual_move ridge_move")
def factored_dual_kept(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """The dual step of a check. It also steps the slacks again, which gives y its signs.

    Sums the rows' share of the squared fixed-point error, and the ridge's share of that.
    """
    change, step = v[SOLVED, i], v[SLACK_STEP, i]
    v[RAW, i] = y = v[RAW_ANCHOR, i] + (v[CURRENT, i] + change)
    v[CURRENT, i] = s[BLENDS + k + 1] * (v[CURRENT, i] + 2.0 * change)
    error = where(v[BELOW, i] < v[ABOVE, i], v[MOVE, i] - step * change, 0.0)
    v[KEPT, i] = slack = clip(v[KEPT, i] - step * y, v[BELOW, i], v[ABOVE, i])
    v[POINT, i] = where(slack == where(y > 0.0, v[BELOW, i], v[ABOVE, i]), y, 0.0)
    v[MOVE, i] = change
    ridge = s[STEP_SIZE + COLUMNS] * s[RIDGE] * v[REACH, i]
    return error * error / step + v[DAMPING, i] * change * change, ridge * change * change


@fused(Product.DOT, sums="primal_move")
def factored_point(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Takes x a step further with the new y, which nearly meets the rows. Sums the other share."""
    step = s[STEP_SIZE + COLUMNS] * shape_of(v, i)
    error = v[MOVE, i] + step * product
    new = v[KEPT, i] - step * (v[GRADIENT, i] - v[PRODUCT, i] - product)
    point = where(new <= v[BELOW, i], v[LOWER, i], v[ANCHOR, i] + new)
    v[POINT, i] = where(new >= v[ABOVE, i], v[UPPER, i], clip(point, v[LOWER, i], v[UPPER, i]))
    return (error * error / step,)
