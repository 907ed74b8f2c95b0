"""FusedStep's passes: the two halves of an iteration, and those that read and set its state.

A body gets the fields `v` of its axis and its float32 fields `w`, an element `i`, that element's
`product` with the other axis, the scalars `s` and an integer `k`. CURRENT is x or y, STEP is T or Σ
times SCALE², HELD is the rows' Ax, and TOTAL the sum for the average. The formulas are in `online`.

Every parameter and count is among the scalars, so one graph serves whatever they are set to.
"""

from pdhg_kernels.layout import (
    AVERAGED,
    AVERAGING,
    COLUMNS,
    COST,
    CURRENT,
    DUAL_NORM,
    FIRST_MEMORY,
    GENERAL,
    GRADIENT_FACTOR,
    HALVES,
    HELD,
    LEARN,
    LEARNING_RATE,
    LOWER,
    NORMALIZE,
    PENDING,
    PENDING_RATE,
    POINT,
    PRIMAL_NORM,
    PRODUCT,
    RECORD,
    ROWS,
    SCALE,
    SCALED,
    SCRATCH,
    SECOND_MEMORY,
    STEP,
    STEP_SIZE,
    TOTAL,
    UPDATE_EVERY,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import (
    INFINITY,
    clip,
    double,
    dual_step,
    paired_bound,
    single,
    where,
)
from pdhg_kernels.passes.criterion import violation_of
from pdhg_kernels.passes.online import (
    LARGEST_METRIC,
    SMALLEST_METRIC,
    descent_factor,
    dual_descent,
    primal_descent,
    project,
    update,
)
from pdhg_kernels.program import Fields, Product, Real, Scalars, fused

# The kinds of bounds that the columns have, in s[GENERAL + COLUMNS].
NONNEGATIVE, ANY_BOUNDS = 0.0, 1.0
# The vectors that `show` and `take` carry. Their `k` is one of these plus the axis.
ITERATE, METRIC, AVERAGE, CANDIDATE, VIOLATION, SCALES = range(0, 12, 2)


def scale_of(v: Fields, i: int, s: Scalars) -> Real:
    return v[SCALE, i] if s[SCALED] > 0.0 else double(1.0)


def apply_pending(v: Fields, w: Fields, i: int, s: Scalars, axis: int) -> None:
    if s[LEARN + axis] > 0.0:
        factor, rate = s[GRADIENT_FACTOR + axis], s[PENDING_RATE + axis]
        update(v, w, i, w[PENDING, i], factor, rate, scale_of(v, i, s))


def add_to_average(v: Fields, i: int, s: Scalars, axis: int, value: Real) -> None:
    if s[AVERAGING] > 0.0:
        v[TOTAL, i] = v[TOTAL, i] + value if s[AVERAGED + axis] > 0.0 else value


@fused(Product.DOT, sums="primal_norm", singles=True)
def online_primal(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    apply_pending(v, w, i, s, COLUMNS)  # first, while a GPU has registers to spare for the rule
    x, gradient = v[CURRENT, i], v[COST, i] - product
    lower, upper, square = double(0.0), double(INFINITY), double(0.0)
    if s[GENERAL + COLUMNS] == ANY_BOUNDS:
        lower, upper = v[LOWER, i], v[UPPER, i]
    x, mask = project(x, s[STEP_SIZE + COLUMNS] * v[STEP, i], gradient, lower, upper)
    if s[RECORD + COLUMNS] > 0.0:
        w[PENDING, i], square = primal_descent(scale_of(v, i, s) * gradient, mask)
    add_to_average(v, i, s, COLUMNS, x)
    v[CURRENT, i] = x
    return (square,)


@fused(Product.DOT, sums="dual_norm", singles=True)
def online_dual(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    apply_pending(v, w, i, s, ROWS)
    y, before, lower, upper = v[CURRENT, i], v[HELD, i], v[LOWER, i], v[UPPER, i]
    reflected, square = product + (product - before), double(0.0)  # A(2x̂ − x)
    y = dual_step(y, s[STEP_SIZE + ROWS] * v[STEP, i], reflected, lower, upper, 0.0)
    if s[RECORD + ROWS] > 0.0:
        residual, ahead = dual_descent(y, lower, upper, before, reflected)
        scale = scale_of(v, i, s)
        residual, ahead = scale * residual, scale * ahead
        w[PENDING, i], square = single(residual * ahead), residual * residual
    add_to_average(v, i, s, ROWS, y)
    v[CURRENT, i], v[HELD, i] = y, product
    return (square,)


def decide_on_update(s: Scalars, axis: int) -> None:
    every = int(s[UPDATE_EVERY])
    is_due = s[LEARNING_RATE] > 0.0 and (every == 1 or int(s[HALVES + axis]) % every == 0)
    s[RECORD + axis] = 1.0 if is_due else 0.0


@fused(Product.SCALAR)
def end_half(s: Scalars, k: int) -> None:
    """Count a half on axis `k`. Its update keeps these parameters, whatever is set afterwards."""
    s[LEARN + k] = s[RECORD + k]
    if s[RECORD + k] > 0.0:
        norm = s[PRIMAL_NORM] if k == COLUMNS else s[DUAL_NORM]
        s[GRADIENT_FACTOR + k] = descent_factor(s[STEP_SIZE + k], norm, s[NORMALIZE] > 0.0)
        s[PENDING_RATE + k] = s[LEARNING_RATE]
    s[HALVES + k] += 1.0
    s[AVERAGED + k] += 1.0
    decide_on_update(s, k)


@fused(Product.SCALAR)
def reschedule(s: Scalars, k: int) -> None:
    """Plan the next update again, after a change of the learning rate or of the period."""
    decide_on_update(s, COLUMNS)
    decide_on_update(s, ROWS)


@fused(singles=True)
def online_update(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Apply what is pending on axis `k` now, for one who reads or sets T or Σ."""
    apply_pending(v, w, i, s, k)


@fused()
def show(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Leave a vector in SCRATCH, as the user sees it."""
    axis, kind, value = k & 1, k & ~1, v[CURRENT, i]
    if kind == METRIC:
        value = v[STEP, i] / (v[SCALE, i] * v[SCALE, i])
    elif kind == SCALES:
        value = v[SCALE, i]
    elif kind == VIOLATION:
        value = violation_of(v[PRODUCT, i], v[LOWER, i], v[UPPER, i])
    elif kind == AVERAGE and s[AVERAGED + axis] > 0.0:
        value = v[TOTAL, i] / s[AVERAGED + axis]
        if axis == COLUMNS:  # rounding can leave an average just outside the bounds
            value = clip(value, v[LOWER, i], v[UPPER, i])
    v[SCRATCH, i] = value


@fused(singles=True)
def take(v: Fields, w: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Make SCRATCH the iterate, the metric, or the candidate that a check reads from POINT."""
    axis, kind, value = k & 1, k & ~1, v[SCRATCH, i]
    if kind == METRIC:
        v[STEP, i] = clip(value, SMALLEST_METRIC, LARGEST_METRIC) * (v[SCALE, i] * v[SCALE, i])
        w[FIRST_MEMORY, i] = w[SECOND_MEMORY, i] = single(0.0)  # it was of the earlier steps
        return
    if axis == COLUMNS:
        value = clip(value, v[LOWER, i], v[UPPER, i])
    elif kind == CANDIDATE:  # a sign that the row does not allow has no dual objective
        value = where(abs(paired_bound(value, v[LOWER, i], v[UPPER, i])) == INFINITY, 0.0, value)
    v[POINT if kind == CANDIDATE else CURRENT, i] = value
