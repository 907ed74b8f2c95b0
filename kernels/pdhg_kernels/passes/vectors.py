"""Plain vector work that several methods share.

A body gets the fields `v` of its axis, an element `i`, that element's `product` with the other
axis, the scalars `s` and an integer `k`. ANCHOR and POINT are the ends of an epoch, SCALE is the
static scaling, and STEP is T or Σ times SCALE².
"""

from pdhg_kernels.layout import (
    ALL_FIELDS,
    ANCHOR,
    COST,
    FAR,
    LOWER,
    POINT,
    SCALE,
    STEP,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import INFINITY, rough_log, where
from pdhg_kernels.program import Call, Fields, Product, Real, Scalars, fused


@fused()
def copy_field(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    v[k % ALL_FIELDS, i] = v[k // ALL_FIELDS, i]


def copy(axis: int, source: int, target: int) -> Call:
    return Call(copy_field, axis, k=source * ALL_FIELDS + target)


@fused(Product.DOT)
def multiply(v: Fields, i: int, product: Real, s: Scalars, k: int) -> None:
    """Store the bare product in field `k`."""
    v[k, i] = product


def distance_terms(v: Fields, i: int) -> tuple[Real, Real, Real]:
    """The squares of the way from ANCHOR to POINT, scaled and in the metric of STEP, and in that
    metric of the point itself. A coordinate on a bound is exact, so its size does not count.
    """
    point, weight = v[POINT, i], 1.0 / v[STEP, i]
    move = point - v[ANCHOR, i]
    scaled = move / v[SCALE, i]
    size = where((point == v[LOWER, i]) | (point == v[UPPER, i]), 0.0, point)
    return scaled * scaled, move * move * weight, size * size * weight


@fused(sums="squares metric_squares size_squares")
def epoch_distance(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    return distance_terms(v, i)


@fused(sums="costs bounds")
def data_norms(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Sums the squares of the scaled costs and of each element's larger scaled bound."""
    lower, upper, scale = v[LOWER, i], v[UPPER, i], v[SCALE, i]
    below = where((lower > -FAR) & (lower < INFINITY), abs(lower), 0.0)
    above = where((upper < FAR) & (upper > -INFINITY), abs(upper), 0.0)
    bound = where(below > above, below, above) * scale
    cost = v[COST, i] * scale
    return cost * cost, bound * bound


@fused(sums="logarithms log_squares")
def step_spread(v: Fields, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Sums ln T and its square, on the scaled problem, for the picture of the run."""
    scale = v[SCALE, i]
    logarithm = rough_log(v[STEP, i] / (scale * scale))
    return logarithm, logarithm * logarithm
