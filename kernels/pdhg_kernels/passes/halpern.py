"""The reflected Halpern iteration. `k` counts iterations from the start of the block.

Columns store only the reflection x̄ = 2x̂ − x, which the dual half reads anyway, and blend x from
it when they need it. That saves a store of one vector in each iteration.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. ANCHOR is where the epoch began, CURRENT the iterate, and
STEP is T or Σ. The last iteration of a block keeps x̂ or ŷ in POINT and its step in MOVE. s[BLENDS
+ k] is Halpern's k/(k + 1).
"""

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
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused


def blend(anchor: Real, reflected: Real, weight: Real) -> Real:
    return anchor + weight * (reflected - anchor)


def primal_half(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    x = blend(v[ANCHOR, i], v[CURRENT, i], s[BLENDS + k])
    step = s[STEP_SIZE + COLUMNS] * v[STEP, i]
    new = clip(x - step * (v[COST, i] - product), v[LOWER, i], v[UPPER, i])
    v[CURRENT, i] = new + (new - x)
    return new, new - x


def dual_half(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    y = v[CURRENT, i]
    new = dual_step(y, s[STEP_SIZE + ROWS] * v[STEP, i], product, v[LOWER, i], v[UPPER, i], 0.0)
    v[CURRENT, i] = blend(v[ANCHOR, i], new + (new - y), s[BLENDS + k + 1])
    return new, new - y


@fused()
def drop_anchor(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Begin an epoch at POINT. What the working set leaves out keeps this MOVE of zero."""
    point = v[POINT, i]
    v[ANCHOR, i], v[CURRENT, i], v[MOVE, i] = point, point, 0.0


@fused(Product.DOT)
def halpern_primal(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    primal_half(v, i, product, s, k)


@fused(Product.DOT)
def halpern_dual(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    dual_half(v, i, product, s, k)


@fused(Product.DOT, sums="primal_move")
def halpern_primal_kept(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """The primal step, keeping what a check needs. Sums Δx²/T."""
    new, move = primal_half(v, i, product, s, k)
    v[POINT, i] = new
    v[MOVE, i] = move
    return (move * move / v[STEP, i],)


@fused(Product.DOT, sums="dual_move")
def halpern_dual_kept(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """The dual step, keeping what a check needs. `check_rows` gets A·Δx from its PRODUCT."""
    new, move = dual_half(v, i, product, s, k)
    v[POINT, i] = new
    v[MOVE, i] = move
    v[PRODUCT, i] = product
    return (move * move / v[STEP, i],)
