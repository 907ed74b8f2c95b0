"""Steps that are tried and then accepted or rejected, with Lu and Zhang's online preconditioner.

Whether a trial stands, and the norms that normalise its gradients, are known only once both
halves are done. So a trial writes TRIAL and PENDING alone, and the *next* pass commits them before
it reads anything else. A rejected trial therefore changes nothing, and nothing takes an extra pass.

A body gets the fields `v` of its axis and its float32 fields `w`, an element `i`, that element's
`product` with the other axis, the scalars `s` and an integer `k`. CURRENT is the iterate, HELD its
c − Aᵀy or Ax, TOTAL the weighted sum for the average, and STEP is T or Σ times SCALE². `w` has
the rule's memory. The formulas are in `online`.
"""

from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import (
    ANCHOR,
    COLUMNS,
    COST,
    CURRENT,
    LOWER,
    MOVE,
    POINT,
    ROWS,
    SCALE,
    STEP,
    STEP_SIZE,
    SUMS,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import INFINITY, clip, double, dual_step, power, single
from pdhg_kernels.passes.online import (
    FIRST_MEMORY,
    GRADIENT_FACTOR,
    HELD,
    LEARN,
    LEARNING_RATE,
    NORMALIZE,
    ONLINE,
    PENDING,
    RECORD,
    SECOND_MEMORY,
    SINGLE_RANGE,
    TOTAL,
    UPDATE_EVERY,
    descent_factor,
    dual_descent,
    primal_descent,
    project,
    update,
)
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

TRYING = Fields(ONLINE)
TRIAL = TRYING.vector("the step that waits to be accepted")
TRIAL_PRODUCT = TRYING.vector("A times the trial x")
SINGLE_SCALE = TRYING.vector("SCALE", single=True)
ETA, OMEGA = TRYING.scalar("η"), TRYING.scalar("ω")
FIRST_ETA = TRYING.scalar("η at the first trial of this iteration")
ADAPTIVE = TRYING.scalar("0 accepts every step and keeps η")
TRIALS, ACCEPTED_STEPS = TRYING.scalar("trials so far"), TRYING.scalar("those that were accepted")
ACCEPTED = TRYING.scalar("1 if TRIAL waits to become CURRENT")
TRIAL_WEIGHT = TRYING.scalar("its weight in the average")
TOTAL_WEIGHT = TRYING.scalar("the weight of TOTAL")
# A trial's program begins with its halves, so these are the places of their sums.
PRIMAL_DISTANCE, PRIMAL_NORM, DUAL_DISTANCE, DUAL_NORM, TRIAL_COUPLING = range(SUMS, SUMS + 5)


def learn(v: Table, w: Table, i: int, s: Scalars, axis: int, pending: Real) -> None:
    scale = double(w[SINGLE_SCALE, i])
    update(v, w, i, pending, s[GRADIENT_FACTOR + axis], s[LEARNING_RATE], scale)


def commit(v: Table, i: int, s: Scalars, held: Real) -> None:
    """Make the accepted trial the iterate, and add it to the average."""
    value = v[TRIAL, i]
    v[CURRENT, i] = value
    v[HELD, i] = held
    v[TOTAL, i] = v[TOTAL, i] + s[TRIAL_WEIGHT] * value


def try_primal(v: Table, i: int, s: Scalars) -> tuple[Real, Real]:
    """Returns Δx²/T and the indicator mask: whether the clip left the step alone."""
    x, step = v[CURRENT, i], v[STEP, i]
    new, mask = project(x, s[STEP_SIZE + COLUMNS] * step, v[HELD, i], v[LOWER, i], v[UPPER, i])
    v[TRIAL, i] = new
    return (new - x) * (new - x) / step, mask


def try_dual(v: Table, w: Table, i: int, product: Real, s: Scalars) -> tuple[Real, Real, Real]:
    """Returns ŷ, Δy²/Σ and Δy·AΔx. `product` is A times the trial x."""
    if s[ACCEPTED] > 0.0:
        commit(v, i, s, v[TRIAL_PRODUCT, i])
    if s[LEARN] > 0.0:
        learn(v, w, i, s, ROWS, w[PENDING, i])
    y, step, change = v[CURRENT, i], v[STEP, i], product - v[HELD, i]
    new = dual_step(y, s[STEP_SIZE + ROWS] * step, product + change, v[LOWER, i], v[UPPER, i], 0.0)
    v[TRIAL, i] = new
    v[TRIAL_PRODUCT, i] = product
    return new, (new - y) * (new - y) / step, (new - y) * change


def record_dual(v: Table, w: Table, i: int, y: Real, first: Real, product: Real) -> Real:
    """Leave (b − first)(b − A(2x̂ − x)) in PENDING and return (b − Ax)², both scaled."""
    scale, before = double(w[SINGLE_SCALE, i]), v[HELD, i]
    residual, ahead = dual_descent(
        y, v[LOWER, i], v[UPPER, i], before, product + (product - before)
    )
    behind, _ = dual_descent(y, v[LOWER, i], v[UPPER, i], first, first)
    w[PENDING, i] = single(scale * behind * scale * ahead)
    return scale * residual * scale * residual


@fused(Product.DOT, sums="primal_distance primal_norm", singles=True)
def gradient_primal(
    v: Table, w: Table, i: int, product: Real, s: Scalars, k: int
) -> tuple[Real, Real]:
    """Product, preconditioner update, projection, mask and average. −∇T ∝ g∘g∘𝕀."""
    if s[ACCEPTED] > 0.0:
        commit(v, i, s, v[COST, i] - product)
    if s[LEARN] > 0.0:
        learn(v, w, i, s, COLUMNS, w[PENDING, i])
    distance, mask = try_primal(v, i, s)
    square = distance
    if s[RECORD] > 0.0:
        w[PENDING, i], square = primal_descent(double(w[SINGLE_SCALE, i]) * v[HELD, i], mask)
    return distance, square


@fused(Product.DOT, sums="dual_distance dual_norm trial_coupling", singles=True)
def gradient_dual(
    v: Table, w: Table, i: int, product: Real, s: Scalars, k: int
) -> tuple[Real, ...]:
    """The dual step with its update and average. −∇Σ ∝ (b − Ax)∘(b − A(2x̂ − x))."""
    y, distance, coupling = try_dual(v, w, i, product, s)
    square = distance
    if s[RECORD] > 0.0:
        square = record_dual(v, w, i, y, v[HELD, i], product)
    return distance, square, coupling


@fused(Product.DOT, sums="primal_distance primal_norm", singles=True)
def hypergradient_primal(
    v: Table, w: Table, i: int, product: Real, s: Scalars, k: int
) -> tuple[Real, Real]:
    """The primal step, learning from the product of consecutive gradients. None is rejected."""
    scale, gradient = double(w[SINGLE_SCALE, i]), v[COST, i] - product
    if s[LEARN] > 0.0:
        learn(v, w, i, s, COLUMNS, single(scale * gradient * scale * v[HELD, i]))
    commit(v, i, s, gradient)
    distance, _ = try_primal(v, i, s)
    return distance, scale * gradient * scale * gradient


@fused(Product.DOT, sums="dual_distance dual_norm trial_coupling", singles=True)
def hypergradient_dual(
    v: Table, w: Table, i: int, product: Real, s: Scalars, k: int
) -> tuple[Real, ...]:
    """−∇Σ ∝ (b − Ax̂)∘(b − A(2x̂ − x))."""
    y, distance, coupling = try_dual(v, w, i, product, s)
    return distance, record_dual(v, w, i, y, product, product), coupling


@fused(Product.SCALAR)
def accept_or_reject(s: Scalars, k: int) -> None:
    """Accept or reject the trial, choose the next η, and schedule the preconditioner's update."""
    eta, omega, every = s[ETA], s[OMEGA], s[UPDATE_EVERY]
    s[TRIALS] += 1.0
    accepted = True
    if s[ADAPTIVE] > 0.0:
        distance = omega * s[PRIMAL_DISTANCE] + s[DUAL_DISTANCE] / omega
        coupling = 2.0 * abs(s[TRIAL_COUPLING])
        limit = distance / coupling if coupling > 0.0 else INFINITY
        accepted = eta <= limit
        shrunk = (1.0 - power(s[TRIALS] + 1.0, -0.3)) * limit
        grown = (1.0 + power(s[TRIALS] + 1.0, -0.6)) * eta
        s[ETA] = shrunk if shrunk < grown else grown
    s[ACCEPTED] = 1.0 if accepted else 0.0
    s[LEARN] = s[RECORD] if accepted else 0.0
    if accepted:
        s[ACCEPTED_STEPS] += 1.0
        s[TRIAL_WEIGHT] = s[FIRST_ETA]
        s[TOTAL_WEIGHT] += s[FIRST_ETA]
        s[FIRST_ETA] = s[ETA]
        for axis in range(2):
            square = s[PRIMAL_NORM] if axis == COLUMNS else s[DUAL_NORM]
            s[GRADIENT_FACTOR + axis] = descent_factor(
                s[STEP_SIZE + axis], square, s[NORMALIZE] > 0.0
            )
        s[RECORD] = 0.0
        if every > 0.0 and (int(s[ACCEPTED_STEPS]) + 1) % int(every) == 0:
            s[RECORD] = 1.0
    s[STEP_SIZE + COLUMNS] = s[ETA] / omega
    s[STEP_SIZE + ROWS] = s[ETA] * omega


@fused()
def pick_latest(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[MOVE, i] = v[TRIAL, i] - v[CURRENT, i]
    v[POINT, i] = v[TRIAL, i] if s[ACCEPTED] > 0.0 else v[CURRENT, i]


@fused()
def pick_average(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Choose the average of axis `k`, or POINT while the epoch has no accepted step."""
    if s[TOTAL_WEIGHT] > 0.0:
        total = v[TOTAL, i]
        if s[ACCEPTED] > 0.0:
            total = total + s[TRIAL_WEIGHT] * v[TRIAL, i]
        average = total / s[TOTAL_WEIGHT]
        # Rounding can leave an average just outside the bounds.
        v[POINT, i] = clip(average, v[LOWER, i], v[UPPER, i]) if k == COLUMNS else average


@fused()
def begin_epoch(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Start again from POINT, as an accepted trial of no weight."""
    point = v[POINT, i]
    v[ANCHOR, i] = point
    v[CURRENT, i] = point
    v[TRIAL, i] = point
    v[TOTAL, i] = 0.0


@fused(singles=True)
def forget_gradients(v: Table, w: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    w[FIRST_MEMORY, i] = w[SECOND_MEMORY, i] = single(0.0)
    w[SINGLE_SCALE, i] = single(clip(v[SCALE, i], 1.0 / SINGLE_RANGE, SINGLE_RANGE))
