"""What the factored steps do to the whole problem at a restart: learn their metric, and anchor.

A node is a column or a row's slack. Its shape S is its step on the scaled problem. That is long if
the node moves or is far from its bounds, and short if its multiplier changes or is large.
`k` is the axis.
"""

from pdhg_kernels.factored.steps import (
    ABOVE,
    BELOW,
    FLOOR,
    GRADIENT,
    KEPT,
    MEAN_MOVE,
    NODE_SIZE,
    PRICE,
    RAW,
    RAW_ANCHOR,
    REACH,
    SLACK,
    SLACK_ANCHOR,
)
from pdhg_kernels.layout import (
    ANCHOR,
    COLUMNS,
    COST,
    CURRENT,
    LOWER,
    MOVE,
    POINT,
    PRODUCT,
    SCALE,
    SCRATCH,
    STEP,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import (
    clip,
    larger,
    paired_bound,
    rough_log,
    smaller,
    sqrt,
    where,
)
from pdhg_kernels.passes.resting import CHANGE, EARLIER
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

WIDEST = 1e8  # the range of S either way, which keeps the factor accurate
DISTANCE = 0.03  # the share of a node's room, and of its multiplier, that counts as movement
# What the working set takes a product's change to be at least, as a share of ε and then of the mean
# move. Along a chain a node feels no change until its neighbour wakes, one link in each epoch.
FIRST_CHANGE, LEAST_CHANGE = 0.005, 0.02
# Room says no more beyond this many times the node's size, or the mean move. Near the optimum,
# longer steps would only magnify rounding.
FARTHEST, MOST_MOVES = 3.0, 1e6
# Once the mean move is below this share of a node's value, rounding would swallow its moves. Its
# step then shrinks, so that smaller nodes make up for its last digit.
COARSE = 3e-15
NOISE = 1e-15  # of a row's terms
LEARNED = "moved size priced price_size logarithms log_squares"


def node(v: Table, i: int, k: int) -> tuple[Real, Real, Real]:
    """A column's or a slack's value and gradient at POINT, and the unit that scales them."""
    if k == COLUMNS:
        return v[POINT, i], v[COST, i] - v[PRODUCT, i], v[SCALE, i]
    return v[SLACK, i], v[POINT, i], 1.0 / v[SCALE, i]


def multiplier(v: Table, i: int, value: Real, gradient: Real) -> Real:
    held = value == where(gradient > 0.0, v[LOWER, i], v[UPPER, i])
    return where(held & (v[LOWER, i] < v[UPPER, i]), gradient, 0.0)


def room(v: Table, i: int, s: Scalars, value: Real, unit: Real) -> Real:
    nearest = smaller(value - v[LOWER, i], v[UPPER, i] - value) / unit
    return smaller(nearest, FARTHEST * (abs(value) / unit + s[NODE_SIZE]))


def movement(v: Table, i: int, k: int) -> tuple[Real, Real]:
    """How far a node and its multiplier moved over the epoch, scaled."""
    value, gradient, unit = node(v, i, k)
    moved = abs(value - v[ANCHOR if k == COLUMNS else SLACK_ANCHOR, i]) / unit
    return moved, abs(multiplier(v, i, value, gradient) - v[PRICE, i]) * unit


def store_shape(v: Table, i: int, k: int, shape: Real, unit: Real) -> Real:
    shape = where(v[LOWER, i] < v[UPPER, i], clip(shape, 1.0 / WIDEST, WIDEST), 1.0 / WIDEST)
    v[STEP, i] = shape * unit * unit if k == COLUMNS else 1.0 / (shape * unit * unit)
    return shape


def product_move(s: Scalars, k: int, unit: Real) -> Real:
    """MEAN_MOVE, in the units of this element's product."""
    return s[MEAN_MOVE + 1] / unit if k == COLUMNS else s[MEAN_MOVE] * unit


def slack_of(v: Table, i: int) -> Real:
    """The bound that y selects, or else the nearest value to Ax."""
    y, lower, upper = v[POINT, i], v[LOWER, i], v[UPPER, i]
    return where(y == 0.0, clip(v[PRODUCT, i], lower, upper), paired_bound(y, lower, upper))


@fused()
def guess_slacks(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Set the slacks for a point that the diagonal steps have reached."""
    v[SLACK, i], v[RAW, i] = slack_of(v, i), v[POINT, i]


@fused()
def settle_slacks(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Set the slacks at an epoch's end. Rows outside the working set have a RAW of zero.

    Also leaves |y| in SCRATCH.
    """
    kept = v[KEPT, i]
    inside = where(kept == v[ABOVE, i], v[UPPER, i], v[SLACK_ANCHOR, i] + kept)
    own = where(kept == v[BELOW, i], v[LOWER, i], inside)
    v[SLACK, i] = where(v[RAW, i] == 0.0, slack_of(v, i), own)
    v[RAW, i] = where(v[RAW, i] == 0.0, v[POINT, i], v[RAW, i])
    v[SCRATCH, i] = abs(v[POINT, i])


@fused(sums="values gradients errors")
def measure_start(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Sums the scaled squares of the nodes, of their gradients and of the axis's residual."""
    value, gradient, unit = node(v, i, k)
    error = (v[PRODUCT, i] - value) / unit
    if k == COLUMNS:
        unmet = gradient - multiplier(v, i, value, gradient)
        error = where(v[LOWER, i] < v[UPPER, i], unmet, 0.0) * unit
    value, gradient = value / unit, gradient * unit
    return value * value, gradient * gradient, error * error


@fused()
def start_shape(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """S = (room/εₓ + 1)/(|multiplier|/ε_z + 1). MEAN_MOVE has the ε: how far the point is off."""
    value, gradient, unit = node(v, i, k)
    up = room(v, i, s, value, unit) / s[MEAN_MOVE] + 1.0
    down = abs(multiplier(v, i, value, gradient)) * unit / s[MEAN_MOVE + 1] + 1.0
    store_shape(v, i, k, up / down, unit)
    v[EARLIER, i], v[CHANGE, i] = v[PRODUCT, i], FIRST_CHANGE * product_move(s, k, unit)


@fused(sums="moved priced values")
def measure_nodes(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    value, _, unit = node(v, i, k)
    moved, priced = movement(v, i, k)
    return moved, priced, (value / unit) * (value / unit)


def learn(v: Table, i: int, s: Scalars, k: int, terms: Real) -> tuple[Real, ...]:
    """S ← √(S · the node's share of the movement / its multiplier's), with the means in MEAN_MOVE.

    Sums, in the new metric, the squares of both movements and of the sizes whose rounding they
    could be; and then those of log S. `terms` is the size of what the gradient was added up from.
    """
    value, gradient, unit = node(v, i, k)
    moved, priced = movement(v, i, k)
    shape = v[STEP, i] / (unit * unit) if k == COLUMNS else 1.0 / (v[STEP, i] * unit * unit)
    if s[MEAN_MOVE] > 0.0 and s[MEAN_MOVE + 1] > 0.0:
        price = abs(multiplier(v, i, value, gradient)) * unit
        distance = smaller(room(v, i, s, value, unit) / s[MEAN_MOVE], MOST_MOVES)
        up = moved / s[MEAN_MOVE] + DISTANCE * distance + s[FLOOR]
        down = (priced + DISTANCE * price) / s[MEAN_MOVE + 1] + s[FLOOR]
        coarseness = larger(COARSE * abs(value) / unit / s[MEAN_MOVE], 1.0)
        shape = sqrt(shape * up / down) / (coarseness * coarseness)
    shape = store_shape(v, i, k, shape, unit)
    v[CHANGE, i] = larger(v[CHANGE, i], LEAST_CHANGE * product_move(s, k, unit))
    size = where((value == v[LOWER, i]) | (value == v[UPPER, i]), 0.0, value / unit)
    logarithm = where(v[LOWER, i] < v[UPPER, i], rough_log(shape), 0.0)
    return (
        moved * moved / shape,
        size * size / shape,
        priced * priced * shape,
        (terms * unit) * (terms * unit) * shape,
        logarithm,
        logarithm * logarithm,
    )


@fused(Product.ABS, sums=LEARNED)
def learn_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Update the columns' metric. The product is with |y|."""
    return learn(v, i, s, k, product)


@fused(sums=LEARNED)
def learn_slacks(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    return learn(v, i, s, k, v[POINT, i])


def anchor(v: Table, i: int, k: int) -> None:
    value, gradient, _ = node(v, i, k)
    v[PRICE, i] = multiplier(v, i, value, gradient)
    v[ANCHOR, i], v[CURRENT, i], v[MOVE, i] = v[POINT, i], v[POINT, i], 0.0


@fused()
def anchor_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    anchor(v, i, k)


@fused(Product.SQUARE)
def anchor_rows(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    anchor(v, i, k)
    v[SLACK_ANCHOR, i] = slack = v[SLACK, i]
    v[BELOW, i], v[ABOVE, i] = v[LOWER, i] - slack, v[UPPER, i] - slack
    v[GRADIENT, i], v[REACH, i] = v[PRODUCT, i] - slack, product
    v[RAW_ANCHOR, i], v[RAW, i] = v[RAW, i], 0.0


@fused()
def note_magnitudes(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[SCRATCH, i] = abs(v[POINT, i])


@fused(Product.ABS)
def drop_rounding(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Take a row that is met but for its rounding as met, or long dual steps would chase that."""
    v[GRADIENT, i] = where(abs(v[GRADIENT, i]) <= NOISE * product, 0.0, v[GRADIENT, i])
