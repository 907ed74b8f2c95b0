"""The sizes of a model's costs and sides. Quantiles are found by counting exponents."""

import math
from typing import Any

from pdhg_kernels.cpu.machine import bits_of
from pdhg_kernels.jit import ConstFloats, Floats, Longs, at, kernel
from pdhg_kernels.layout import FAR, ROUNDING
from pdhg_kernels.passes.arithmetic import INFINITY, clip

EXPONENTS = 2048  # the first is that of zero, and the last that of infinity
# A cost or a side this far above the lower quartile is set aside, unless the start runs into it.
OUTLIER = 1e4
PENALTY_CAP = 100  # a penalty may pay, so it counts, as this many times the largest ordinary cost
WIDE_GAP = 11  # in powers of two


def exponent_of(value: float) -> Any:
    return at(bits_of(abs(value)) >> 52 & EXPONENTS - 1)


def quantile_of(counts: Any, share: float) -> float:
    """A quantile of the positive, finite values, within a factor of 2; 0 if there are none."""
    total = below = 0
    for exponent in range(1, EXPONENTS - 1):
        total += counts[exponent]
    for exponent in range(1, EXPONENTS - 1 if total else 0):
        below += counts[exponent]
        if below > share * (total - 1):
            return math.ldexp(1.5, exponent - 1023)
    return 0.0


@kernel
def count_exponents(values: ConstFloats, counts: Longs) -> None:
    for i in range(len(values)):
        counts[exponent_of(values[i])] += 1


@kernel
def find_quantile(counts: Longs, share: float) -> float:
    return quantile_of(counts, share)


def are_crossed(lower: float, upper: float) -> bool:
    return (lower > upper) | (lower == INFINITY) | (upper == -INFINITY)


def larger_limit(lower: float, upper: float) -> float:
    """The larger magnitude, leaving out stand-ins for infinity."""
    below = abs(lower) if -FAR < lower < INFINITY else 0.0
    return max(below, abs(upper) if -INFINITY < upper < FAR else 0.0)


@kernel
def survey(
    c: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    row_lower: ConstFloats,
    row_upper: ConstFloats,
) -> tuple[float, ...]:
    """‖b‖²; how many columns and rows no value satisfies; ‖c‖²; the largest cost, and limit."""
    sides = costs = crossed = largest_cost = largest = 0.0
    for j in range(len(c)):
        costs, largest_cost = costs + c[j] * c[j], max(largest_cost, abs(c[j]))
        crossed += are_crossed(lower[j], upper[j])
        largest = max(largest, larger_limit(lower[j], upper[j]))
    for i in range(len(row_lower)):
        crossed += are_crossed(row_lower[i], row_upper[i])
        side = larger_limit(row_lower[i], row_upper[i])
        sides, largest = sides + side * side, max(largest, side)
    return sides, crossed, costs, largest_cost, largest


@kernel
def measure_costs(
    c: ConstFloats, lower: ConstFloats, upper: ConstFloats, scales: ConstFloats, counts: Longs
) -> tuple[float, float, float]:
    """The largest ordinary scaled cost; the scaled costs' squares; and cᵀx at the start.

    The start is the point nearest zero. `counts` arrives as zeros.
    """
    for j in range(len(c)):
        counts[exponent_of(c[j] * scales[j])] += lower[j] < upper[j]
    limit, before = OUTLIER * quantile_of(counts, 0.25), 0
    for exponent in range(1, EXPONENTS - 1):
        if counts[exponent]:
            if before and exponent - before >= WIDE_GAP:
                limit = min(limit, math.ldexp(1.0, before - 1022))
            before = exponent
    squares = objective = 0.0
    for j in range(len(c)):
        start, cost = clip(0.0, lower[j], upper[j]), c[j] * scales[j]
        objective += c[j] * start
        if lower[j] < upper[j]:
            pushes = start > lower[j] if cost > 0.0 else start < upper[j]
            squares += (cost if pushes else min(abs(cost), PENALTY_CAP * limit)) ** 2
    return limit, squares, objective


@kernel
def find_room(
    lower: ConstFloats, upper: ConstFloats, scales: ConstFloats, least: float, activities: Floats
) -> None:
    """Replaces each activity by its scaled distance from the nearer side, negative if beyond it."""
    for i in range(len(activities)):
        room = min(activities[i] - lower[i], upper[i] - activities[i])
        counts = max(10 * ROUNDING * abs(activities[i]), least) < abs(room) and room < FAR
        activities[i] = room * scales[i] if counts else 0.0


@kernel
def add_ordinary_squares(values: ConstFloats, counts: Longs) -> float:
    """The sum of the squares, without those that the counts of exponents show as outliers."""
    limit, squares = OUTLIER * quantile_of(counts, 0.25), 0.0
    for i in range(len(values)):
        squares += values[i] * values[i] if values[i] <= limit else 0.0
    return squares
