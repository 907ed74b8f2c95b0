"""Lu and Zhang's online preconditioning, for one column or one row.

These functions are the only copy of the formulas. The solver's passes in `trial`, the two passes
below, and the CSR kernels in `cuda.csr` all call them.

A gradient's norm is known only once its pass has ended. So a pass leaves its masked gradient
*pending*, and the next pass over that axis applies it before it reads the step size.
"""

from pdhg_kernels.layout import (
    COLUMNS,
    COST,
    CURRENT,
    DUAL_NORM,
    GENERAL,
    HELD,
    LEARNING_RATE,
    LOWER,
    NORMALIZE,
    PENDING,
    PRIMAL_NORM,
    ROWS,
    SQUARES,
    STEP,
    STEP_SIZE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import (
    INFINITY,
    anywhere,
    clip,
    double,
    dual_step,
    paired_bound,
    single,
    sqrt,
    where,
)
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused

EPSILON = 2.220446049250313e-16
SMALLEST_METRIC = 1e-8  # the floor under T and Σ
STEEPEST, SINGLE_RANGE = 1e16, 1e37  # so that float32 holds the sum of squares, and a factor
# The kinds of bounds that FusedStep's columns have, in s[GENERAL + COLUMNS].
NONNEGATIVE, ANY_BOUNDS = 0.0, 1.0


def project(x: Real, step: Real, gradient: Real, lower: Real, upper: Real) -> tuple[Real, Real]:
    """x̂ = clip(x − step·g, l, u), and the indicator mask 𝕀: whether the clip left it alone."""
    free = x - step * gradient
    new = clip(free, lower, upper)
    return new, new == free


def primal_descent(gradient: Real, mask: Real) -> tuple[Real, Real]:
    """g²·𝕀, which is −∇T but for a factor, and the column's term of the norm ‖g‖²."""
    square = gradient * gradient
    return single(where(mask, square, 0.0)), square


def dual_descent(y: Real, lower: Real, upper: Real, first: Real, second: Real) -> tuple[Real, Real]:
    """b − first and b − second, whose product is −∇Σ but for a factor.

    b is the side that the new y selects. An inequality with y = 0 is masked.
    """
    equality = lower == upper
    side, mask = where(equality, lower, paired_bound(y, lower, upper)), equality | (abs(y) > 0.0)
    return where(mask, side - first, 0.0), where(mask, side - second, 0.0)


def descent_factor(step_size: float, norm: float, normalize: bool) -> float:
    """What turns a pending value into the negative gradient: η/ω or ηω, over the squared norm."""
    factor = step_size / (norm + EPSILON if normalize else 1.0)
    return clip(factor, 1.0 / SINGLE_RANGE, SINGLE_RANGE)


def adagrad(
    metric: Real, squares: Real, pending: Real, factor: float, rate: float, unit: Real
) -> tuple[Real, Real]:
    """G ← G + ∇² and T ← max(T − α∇/√(G + ε), floor). Returns T, in that unit, and G."""
    descent = clip(single(factor) * pending, single(-STEEPEST), single(STEEPEST))
    total = squares + descent * descent
    moved = metric + unit * double(single(rate) * descent / sqrt(total + single(EPSILON)))
    return where(moved < SMALLEST_METRIC * unit, SMALLEST_METRIC * unit, moved), total


# FusedStep's passes over the sliced layout. The fields `v` hold x or y in CURRENT, T or Σ in
# STEP, and for the rows Ax in HELD. The float32 fields `w` hold G in SQUARES, and PENDING. Element
# `i` gets its `product`, Aᵀy or Ax̂, and the scalars `s`. Most elements rest, and are only read.


def apply_pending(v: Fields, w: Fields, i: int, s: Scalars, axis: int) -> None:
    # Outside the branch, the CPU's compiler takes this division out of the loop.
    norm = s[PRIMAL_NORM] if axis == COLUMNS else s[DUAL_NORM]
    factor = descent_factor(s[STEP_SIZE + axis], norm, s[NORMALIZE] > 0.0)
    pending = w[PENDING, i]
    if s[LEARNING_RATE] > 0.0 and anywhere(abs(pending) > single(0.0)):
        metric, squares = adagrad(v[STEP, i], w[SQUARES, i], pending, factor, s[LEARNING_RATE], 1.0)
        v[STEP, i], w[SQUARES, i], w[PENDING, i] = metric, squares, single(0.0)


@fused(Product.DOT, sums="primal_norm", singles=True)
def online_primal(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    apply_pending(v, w, i, s, COLUMNS)
    x, gradient, step = v[CURRENT, i], v[COST, i] - product, s[STEP_SIZE + COLUMNS] * v[STEP, i]
    lower, upper = double(0.0), double(INFINITY)
    if s[GENERAL + COLUMNS] == ANY_BOUNDS:
        lower, upper = v[LOWER, i], v[UPPER, i]
    new, mask = project(x, step, gradient, lower, upper)
    pending, square = primal_descent(gradient, mask)
    v[CURRENT, i], w[PENDING, i] = new, pending
    return (square,)


@fused(Product.DOT, sums="dual_norm", singles=True)
def online_dual(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    apply_pending(v, w, i, s, ROWS)
    before, lower, upper = v[HELD, i], v[LOWER, i], v[UPPER, i]
    reflected = product + (product - before)  # A(2x̂ − x)
    y = dual_step(v[CURRENT, i], s[STEP_SIZE + ROWS] * v[STEP, i], reflected, lower, upper, 0.0)
    residual, ahead = dual_descent(y, lower, upper, before, reflected)
    v[CURRENT, i], v[HELD, i], w[PENDING, i] = y, product, single(residual * ahead)
    return (residual * residual,)


@fused(singles=True)
def online_update(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Apply what is pending on axis `k` now, for one who reads T or Σ."""
    apply_pending(v, w, i, s, k)
