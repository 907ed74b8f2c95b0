"""The passes of the factored iteration. `k` counts iterations from the start of the block.

A row l ≤ aᵀx ≤ u becomes aᵀx − s = 0, with a slack s. Columns and slacks take diagonal steps, and
y takes the step that a solve with the factor gives. All three are offsets from the anchor, so the
iteration loses no digits to a large solution.

CURRENT holds the columns' reflection and the rows' y, and s[BLENDS + k] is Halpern's k/(k + 1).
"""

from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import (
    ANCHOR,
    BLENDS,
    COLUMNS,
    COST,
    CURRENT,
    LOWER,
    MOVE,
    POINT,
    PRODUCT,
    ROWS,
    STEP,
    STEP_SIZE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import clip, larger, where
from pdhg_kernels.passes.resting import RESTING
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

# A node is a column or a row's slack. A row's STEP is 1 over its slack's.
FACTORED = Fields(RESTING)
GRADIENT = FACTORED.vector("at ANCHOR: c − Aᵀy for columns, Ax less the slack for rows")
BELOW = FACTORED.vector("the node's lower bound, as an offset")
ABOVE = FACTORED.vector("its upper bound, as an offset")
KEPT = FACTORED.vector("its offset after a block")
PRICE = FACTORED.vector("the multiplier of its bound, at ANCHOR")
SOLVED = FACTORED.vector(
    "the diagonal to factorise; a solve's right-hand side, and then its solution"
)
SLACK = FACTORED.vector("the slack at POINT")
SLACK_ANCHOR = FACTORED.vector("the slack at ANCHOR")
SLACK_CURRENT = FACTORED.vector("the slack's reflection, as an offset")
SLACK_STEP = FACTORED.vector("the slack's step, with the primal weight")
RAW = FACTORED.vector("y as the iteration has it; POINT has zero unless the slack is on a bound")
RAW_ANCHOR = FACTORED.vector("RAW at ANCHOR")
REACH = FACTORED.vector("Σ Tⱼaⱼ² over all the columns of a row")
DAMPING = FACTORED.vector("what the columns left out and the ridge add to a row's diagonal")
RIDGE = FACTORED.scalar("the share of REACH that every row is damped by")
MEAN_MOVE = FACTORED.scalar("the mean scaled movement of nodes, and of multipliers", by_axis=True)
NODE_SIZE = FACTORED.scalar("the root mean square of the scaled nodes")
FLOOR = FACTORED.scalar("under a node's share of the movement")


@fused(Product.DOT)
def begin_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch, and leave the factor's diagonal in SOLVED."""
    v[GRADIENT, i], v[CURRENT, i] = v[COST, i] - product, 0.0
    v[BELOW, i], v[ABOVE, i] = v[LOWER, i] - v[ANCHOR, i], v[UPPER, i] - v[ANCHOR, i]
    v[SOLVED, i] = -s[STEP_SIZE + ROWS] / v[STEP, i]


@fused(Product.SQUARE)
def begin_rows(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch for the rows. Columns that are left out damp y, lest it run off."""
    reach, scale = v[REACH, i], s[STEP_SIZE + COLUMNS]
    v[SLACK_STEP, i] = step = scale / v[STEP, i]
    damping = scale * (larger(reach - product, 0.0) + s[RIDGE] * reach)
    v[DAMPING, i] = damping = where(damping > 0.0, damping, step * s[RIDGE])
    v[SOLVED, i] = damping + where(v[BELOW, i] < v[ABOVE, i], step, 0.0)
    v[CURRENT, i] = v[SLACK_CURRENT, i] = 0.0


def column_step(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    x = s[BLENDS + k] * v[CURRENT, i]
    step = s[STEP_SIZE + COLUMNS] * v[STEP, i]
    new = clip(x - step * (v[GRADIENT, i] - product), v[BELOW, i], v[ABOVE, i])
    v[CURRENT, i] = new + (new - x)
    return new, new - x


def slack_step(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Leaves the right-hand side of the solve in SOLVED."""
    slack = s[BLENDS + k] * v[SLACK_CURRENT, i]
    y = v[RAW_ANCHOR, i] + v[CURRENT, i]
    new = clip(slack - y * v[SLACK_STEP, i], v[BELOW, i], v[ABOVE, i])
    v[SLACK_CURRENT, i] = reflected = new + (new - slack)
    v[SOLVED, i] = reflected - product - v[GRADIENT, i]
    return new, new - slack


@fused(Product.DOT)
def factored_primal(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    column_step(v, i, product, s, k)


@fused(Product.DOT)
def factored_slack(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    slack_step(v, i, product, s, k)


@fused()
def factored_dual(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[CURRENT, i] = s[BLENDS + k + 1] * (v[CURRENT, i] + 2.0 * v[SOLVED, i])


@fused(Product.DOT)
def factored_primal_kept(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[KEPT, i], v[MOVE, i] = column_step(v, i, product, s, k)
    v[PRODUCT, i] = product


@fused(Product.DOT)
def factored_slack_kept(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[KEPT, i], v[MOVE, i] = slack_step(v, i, product, s, k)


@fused(sums="dual_move ridge_move")
def factored_dual_kept(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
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
def factored_point(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Takes x a step further with the new y, which nearly meets the rows. Sums the other share."""
    step = s[STEP_SIZE + COLUMNS] * v[STEP, i]
    error = v[MOVE, i] + step * product
    new = v[KEPT, i] - step * (v[GRADIENT, i] - v[PRODUCT, i] - product)
    point = where(new <= v[BELOW, i], v[LOWER, i], v[ANCHOR, i] + new)
    v[POINT, i] = where(new >= v[ABOVE, i], v[UPPER, i], clip(point, v[LOWER, i], v[UPPER, i]))
    return (error * error / step,)
