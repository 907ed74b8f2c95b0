"""What one row or column adds to the tests of `optimal`, which docs/accuracy.md defines.

The host's verification, an engine's check and a device's screen all compile these formulas.
"""

from pdhg_kernels.layout import FAR, ROUNDING
from pdhg_kernels.passes.arithmetic import INFINITY, clip, larger, paired_bound, smaller, where
from pdhg_kernels.program import Real

DISTANT = 1e3
FLOOR = 1e-3  # of the model's size, which raises the terms of a row or column in case they vanish
LEAST_SIZE = 1e-4  # of the mean terms, since their rounding reaches every row and column


def violation_of(activity: Real, lower: Real, upper: Real) -> Real:
    return abs(activity - clip(activity, lower, upper))


def far_side(y: Real, side: Real) -> Real:
    """The side that y selects, if that may be a stand-in for infinity; or else 0."""
    return where(where(y > 0.0, -side, side) >= FAR, side, 0.0)


def is_nearby(bound: Real, x: Real) -> Real:
    """Whether a bound is so near that it does not blow a reduced cost's rounding up into a gap."""
    return abs(bound) <= DISTANT * (1.0 + abs(x))


def move_of(x: Real, lower: Real, upper: Real) -> Real:
    """x − x⁰, where x⁰ is the allowed value nearest zero, or the first bound if that is nearer."""
    from_zero = x - where(lower > 0.0, lower, where(upper < 0.0, upper, 0.0))
    from_bound = x - where(lower > -INFINITY, lower, upper)
    return where(abs(from_bound) < abs(from_zero), from_bound, from_zero)


def size_of(usual: Real, mean_terms: Real) -> Real:
    """The model's scaled size: that of its usual data, unless the point's terms dwarf those."""
    return larger(usual, LEAST_SIZE * mean_terms)


def share_of(error: Real, terms: Real, magnitude: Real, size: Real) -> Real:
    """An error over its terms, after taking off the rounding of numbers of that magnitude."""
    return larger(error - ROUNDING * (magnitude + size), 0.0) / (terms + FLOOR * size)


def price_of(reduced_cost: Real, terms: Real, size: Real) -> Real:
    """A reduced cost as a share of its terms, |c| + |A|ᵀ|y|."""
    return share_of(abs(reduced_cost), terms, terms, size)


def column_error(
    x: Real, lower: Real, upper: Real, reduced_cost: Real, price: Real, size: Real
) -> Real:
    """A column must rest on the bound that its reduced cost selects, or else have no price."""
    off_bound = abs(x - paired_bound(reduced_cost, lower, upper))
    return smaller(share_of(off_bound, abs(move_of(x, lower, upper)), abs(x), size), price)


def row_errors(
    activity: Real, lower: Real, upper: Real, y: Real, terms: Real, magnitude: Real, size: Real
) -> tuple[Real, Real]:
    """A row's violation, and its room from the side that y selects, as shares of |A||x − x⁰|.

    It must have no violation; and no room, or else a dual that is no part of any column's terms.
    """
    room = where(y == 0.0, 0.0, abs(activity - paired_bound(y, lower, upper)))
    violation = violation_of(activity, lower, upper)
    return share_of(violation, terms, magnitude, size), share_of(room, terms, magnitude, size)
