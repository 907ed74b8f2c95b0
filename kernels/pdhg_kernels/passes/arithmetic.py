"""Primitives, which each back end supplies in its own form, and the formulas built on them."""

import math

import numpy as np

from pdhg_kernels.layout import FAR
from pdhg_kernels.program import Real

INFINITY = math.inf


def where(condition: Real, if_true: Real, if_false: Real) -> Real:
    return if_true if condition else if_false


def anywhere(condition: Real) -> bool:
    """Whether any element in hand meets the condition, so that a body can skip work."""
    return condition


def sqrt(value: Real) -> Real:
    return np.sqrt(value)


def single(value: Real) -> Real:
    return np.float32(value)


def double(value: Real) -> Real:
    return np.float64(value)


def exp(value: Real) -> Real:
    return math.exp(value)


def log(value: Real) -> Real:
    return math.log(value)


def power(base: Real, exponent: Real) -> Real:
    """A positive base to that power."""
    return math.exp(exponent * math.log(base))


def rough_log(value: Real) -> Real:
    """The natural logarithm of a positive value, to within 0.06 and exactly 0 at 1."""
    return math.log(value)


def clip(value: Real, lower: Real, upper: Real) -> Real:
    """The value within those limits. It keeps a NaN, which min and max would drop on a GPU."""
    value = where(value < lower, lower, value)
    return where(value > upper, upper, value)


def larger(a: Real, b: Real) -> Real:
    return where(a > b, a, b)


def smaller(a: Real, b: Real) -> Real:
    return where(a < b, a, b)


def dual_step(y: Real, step: Real, activity: Real, lower: Real, upper: Real, zero: Real) -> Real:
    """ŷ = max(y + Σ(lo − a), 0) + min(y + Σ(hi − a), 0), where y is 0 at `zero`."""
    from_lower = y + step * (lower - activity)
    from_upper = y + step * (upper - activity)
    return where(from_lower > zero, from_lower, where(from_upper >= zero, zero, from_upper))


def paired_bound(multiplier: Real, lower: Real, upper: Real) -> Real:
    """The bound that the multiplier's sign selects, or 0 for a zero multiplier."""
    return where(multiplier > 0.0, lower, where(multiplier < 0.0, upper, 0.0))


def within_reach(bound: Real, x: Real) -> Real:
    """Whether a bound may absorb a reduced cost: a far one would blow rounding up into a gap."""
    return (abs(bound) < FAR) | (abs(x - bound) <= abs(x))
