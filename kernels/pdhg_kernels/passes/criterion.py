"""What one row or column adds to the tests of `optimal`, which docs/accuracy.md defines.

The host's verification, an engine's check and a device's screen all compile these formulas.
"""

from pdhg_kernels.layout import FAR, ROUNDING
from pdhg_kernels.passes.arithmetic import INFINITY, clip, paired_bound, where
from pdhg_kernels.program import Real


def violation_of(activity: Real, lower: Real, upper: Real) -> Real:
    return abs(activity - clip(activity, lower, upper))


def far_side(y: Real, side: Real) -> Real:
    """The side that y selects, if that may be a stand-in for infinity; or else 0."""
    return where(where(y > 0.0, -side, side) >= FAR, side, 0.0)


def move_of(x: Real, lower: Real, upper: Real) -> Real:
    """x − x⁰, where x⁰ is the allowed value nearest zero, or the first bound if that is nearer."""
    from_zero = x - where(lower > 0.0, lower, where(upper < 0.0, upper, 0.0))
    from_bound = x - where(lower > -INFINITY, lower, upper)
    return where(abs(from_bound) < abs(from_zero), from_bound, from_zero)


def share_of(error: Real, terms: Real, floor: Real, scale: Real) -> Real:
    """An error against its own terms. The scaled `floor` serves where those all tend to zero."""
    return where(error > 0.0, error / (terms + floor / scale), 0.0)


def row_gap(y: Real, activity: Real, lower: Real, upper: Real) -> Real:
    return y * (activity - paired_bound(y, lower, upper))


def column_gap(gradient: Real, terms: Real, residual: Real, off_bound: Real, move: Real) -> Real:
    """A column's term of the gap. `off_bound` is x less the bound that the gradient selects."""
    counted = where(abs(gradient) > ROUNDING * terms, gradient, 0.0)
    return counted * where(residual > 0.0, move, off_bound)
