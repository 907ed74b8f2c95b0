"""The reflected Halpern iteration. `k` counts iterations from the start of the block.

Columns store only the reflection x̄ = 2x̂ − x, which the dual half reads anyway, and blend x from
it when they need it. That saves a store of one vector in each iteration.

The last iteration of a block keeps x̂ or ŷ in POINT, and its step in MOVE.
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
from pdhg_kernels.passes.arithmetic import clip, dual_step
from pdhg_kernels.passes.resting import RESTING
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

DIAGONAL = Fields(RESTING)
MOVEMENT = DIAGONAL.vector("the movement preconditioner's p or q, times SCALE", initial=1.0)
EPOCH_LENGTH = DIAGONAL.scalar("the iterations of the epoch that is learned from")
MEMORY = DIAGONAL.scalar("the share of MOVEMENT that a restart keeps")
PER_ELEMENT = DIAGONAL.scalar("1 over the number of elements", by_axis=True)
# Mixed precision keeps the epoch in float32, as seen from its anchor.
ANCHOR_ACTIVITY = DIAGONAL.vector("Ax⁰")
OFFSET = DIAGONAL.vector("CURRENT less ANCHOR", single=True)
SHIFTED_STEP = DIAGONAL.vector("STEP, with the step size and the primal weight", single=True)
SHIFTED_LOWER = DIAGONAL.vector("LOWER less x⁰ or Ax⁰", single=True)
SHIFTED_UPPER = DIAGONAL.vector("UPPER less x⁰ or Ax⁰", single=True)
SHIFTED_COST = DIAGONAL.vector("c − Aᵀy⁰", single=True)
SHIFTED_ZERO = DIAGONAL.vector("−y⁰", single=True)


def blend(anchor: Real, reflected: Real, weight: Real) -> Real:
    return anchor + weight * (reflected - anchor)


def primal_half(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    x = blend(v[ANCHOR, i], v[CURRENT, i], s[BLENDS + k])
    step = s[STEP_SIZE + COLUMNS] * v[STEP, i]
    new = clip(x - step * (v[COST, i] - product), v[LOWER, i], v[UPPER, i])
    v[CURRENT, i] = new + (new - x)
    return new, new - x


def dual_half(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    y = v[CURRENT, i]
    new = dual_step(y, s[STEP_SIZE + ROWS] * v[STEP, i], product, v[LOWER, i], v[UPPER, i], 0.0)
    v[CURRENT, i] = blend(v[ANCHOR, i], new + (new - y), s[BLENDS + k + 1])
    return new, new - y


@fused()
def drop_anchor(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch at POINT. What the working set leaves out keeps this MOVE of zero."""
    point = v[POINT, i]
    v[ANCHOR, i], v[CURRENT, i], v[MOVE, i] = point, point, 0.0


@fused(Product.DOT)
def halpern_primal(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    primal_half(v, i, product, s, k)


@fused(Product.DOT)
def halpern_dual(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    dual_half(v, i, product, s, k)


@fused(Product.DOT, sums="primal_move")
def halpern_primal_kept(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """The primal step, keeping what a check needs. Sums Δx²/T."""
    new, move = primal_half(v, i, product, s, k)
    v[POINT, i] = new
    v[MOVE, i] = move
    return (move * move / v[STEP, i],)


@fused(Product.DOT, sums="dual_move")
def halpern_dual_kept(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """The dual step, keeping what a check needs. `check_rows` gets A·Δx from its PRODUCT."""
    new, move = dual_half(v, i, product, s, k)
    v[POINT, i] = new
    v[MOVE, i] = move
    v[PRODUCT, i] = product
    return (move * move / v[STEP, i],)
