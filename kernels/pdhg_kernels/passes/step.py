"""FusedStep's passes: the two halves of an iteration, and those that read and set its state.

A body gets the fields `v` of its axis and its float32 fields `w`, an element `i`, that element's
`product` with the other axis, the scalars `s` and an integer `k`. CURRENT is x or y, STEP is T or Σ
times SCALE², HELD is the rows' Ax, and TOTAL the sum for the average. The formulas are in `online`.

Every parameter and count is among the scalars, so one graph serves whatever they are set to.
"""

from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import (
    COLUMNS,
    COST,
    CURRENT,
    GENERAL,
    LOWER,
    POINT,
    PRODUCT,
    ROWS,
    SCALE,
    SCRATCH,
    STEP,
    STEP_SIZE,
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
    FIRST_MEMORY,
    GRADIENT_FACTOR,
    HELD,
    LARGEST_METRIC,
    LEARN,
    LEARNING_RATE,
    NORMALIZE,
    ONLINE,
    PENDING,
    RECORD,
    SECOND_MEMORY,
    SMALLEST_METRIC,
    TOTAL,
    UPDATE_EVERY,
    descent_factor,
    dual_descent,
    primal_descent,
    project,
    update,
)
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

STEPPING = Fields(ONLINE)
PENDING_RATE = STEPPING.scalar("the learning rate when PENDING was left", by_axis=True)
HALVES = STEPPING.scalar("how many halves have been finished", by_axis=True)
AVERAGED = STEPPING.scalar("how many of those are in TOTAL", by_axis=True)
AVERAGING = STEPPING.scalar("1 if TOTAL is kept")
SCALED = STEPPING.scalar("0 if SCALE is 1 throughout")

# The kinds of bounds that the columns have, in s[GENERAL + COLUMNS].
NONNEGATIVE, ANY_BOUNDS = 0.0, 1.0
# The vectors that `show` and `take` carry. Their `k` is one of these plus the axis.
ITERATE, METRIC, AVERAGE, CANDIDATE, VIOLATION, SCALES = range(0, 12, 2)


def scale_of(v: Table, i: int, s: Scalars) -> Real:
    return v[SCALE, i] if s[SCALED] > 0.0 else double(1.0)


def apply_pending(v: Table, w: Table, i: int, s: Scalars, axis: int) -> None:
    if s[LEARN + axis] > 0.0:
        factor, rate = s[GRADIENT_FACTOR + axis], s[PENDING_RATE + axis]
        update(v, w, i, w[PENDING, i], factor, rate, scale_of(v, i, s))


def add_to_average(v: Table, i: int, s: Scalars, axis: int, value: Real) -> None:
    if s[AVERAGING] > 0.0:
        v[TOTAL, i] = v[TOTAL, i] + value if s[AVERAGED + axis] > 0.0 else value


@fused(Product.DOT, sums="primal_norm", singles=True)
def online_primal(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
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
def online_dual(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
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
    """Count a half. `k` is its axis, plus twice the place of its norm among the scalars.

    Its update keeps these parameters, whatever is set afterwards.
    """
    axis, norm = k & 1, s[k >> 1]
    s[LEARN + axis] = s[RECORD + axis]
    if s[RECORD + axis] > 0.0:
        s[GRADIENT_FACTOR + axis] = descent_factor(s[STEP_SIZE + axis], norm, s[NORMALIZE] > 0.0)
        s[PENDING_RATE + axis] = s[LEARNING_RATE]
    s[HALVES + axis] += 1.0
    s[AVERAGED + axis] += 1.0
    decide_on_update(s, axis)


@fused(Product.SCALAR)
def reschedule(s: Scalars, k: int) -> None:
    """Plan the next update again, after a change of the learning rate or of the period."""
    decide_on_update(s, COLUMNS)
    decide_on_update(s, ROWS)


@fused(singles=True)
def online_update(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Apply what is pending on axis `k` now, for one who reads or sets T or Σ."""
    apply_pending(v, w, i, s, k)


@fused()
def show(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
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
def take(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> None:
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
