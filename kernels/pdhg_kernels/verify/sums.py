"""The sums and maxima behind `optimal`, from the user's own CSR matrix. All are in float64.

`pdhg.verify.criterion` and `pdhg.verify.unit_free` name what each kernel returns.
"""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, at, kernel
from pdhg_kernels.layout import ROUNDING
from pdhg_kernels.passes.arithmetic import INFINITY, clip, paired_bound, within_reach
from pdhg_kernels.passes.criterion import (
    column_gap,
    far_side,
    move_of,
    row_gap,
    share_of,
    violation_of,
)

# A reduced cost of this share of its terms is rounding, and a bound this many times x is distant.
NEGLIGIBLE, DISTANT = 1e-11, 1e3


@kernel
def place(
    given_x: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    given_y: ConstFloats,
    row_lower: ConstFloats,
    row_upper: ConstFloats,
    x: Floats,
    moves: Floats,
    y: Floats,
) -> None:
    """Move x within its bounds, and y to the signs that its rows allow."""
    for j in range(len(x)):
        x[j] = clip(given_x[j], lower[j], upper[j])
        moves[j] = move_of(x[j], lower[j], upper[j])
    for i in range(len(y)):
        side = paired_bound(given_y[i], row_lower[i], row_upper[i])
        y[i] = given_y[i] if abs(side) < INFINITY else 0.0


@kernel
def sweep_rows(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    moves: ConstFloats,
    y: ConstFloats,
    activities: Floats,
    terms: Floats,
    sizes: Floats,
) -> tuple[float, ...]:
    """Fills in Ax, |A||moves| and |A||x|."""
    squares = objective = far_squares = drift = share_squares = largest = worst = 0.0
    for i in range(len(y)):
        activity = term = size = 0.0
        for k in range(starts[i], starts[i + 1]):
            j, a = at(indices[at(k)]), values[at(k)]
            activity += a * x[j]
            size += abs(a * x[j])
            term += abs(a * moves[j])
        activities[i], terms[i], sizes[i] = activity, term, size
        violation = violation_of(activity, lower[i], upper[i])
        side, share = paired_bound(y[i], lower[i], upper[i]), violation / (1.0 + size)
        squares += violation * violation
        objective += y[i] * side
        far_squares += far_side(y[i], side) ** 2
        drift += abs(y[i]) * violation
        share_squares += share * share
        largest, worst = max(largest, violation), max(worst, share)
    return squares, objective, far_squares, drift, share_squares, float(len(y)), largest, worst


@kernel
def price_columns(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    y: ConstFloats,
    products: Floats,
    terms: Floats,
) -> None:
    """Adds Aᵀy to `products`, and |A|ᵀ|y| to `terms`."""
    for i in range(len(y)):
        if y[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                j, term = at(indices[at(k)]), values[at(k)] * y[i]
                products[j] += term
                terms[j] += abs(term)


@kernel
def sweep_columns(
    c: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    products: ConstFloats,
    terms: ConstFloats,
    floor: float,
    scales: ConstFloats,
    gradient: Floats,
    residuals: Floats,
) -> tuple[float, ...]:
    """Fills in c − Aᵀy and s.

    A distant bound would blow rounding up into a gap, so it absorbs none. Without `scales`, such
    bounds are only counted.
    """
    squares = objective = drift = cost = unreached = distant = 0.0
    for j in range(len(x)):
        gradient[j] = slope = c[j] - products[j]
        bound = paired_bound(slope, lower[j], upper[j])
        absorbed = within_reach(bound, x[j])
        if absorbed and abs(bound) > DISTANT * (1.0 + abs(x[j])):
            distant += 1.0
            if len(scales):
                absorbed = share_of(abs(slope), terms[j], floor, scales[j]) > NEGLIGIBLE
        residuals[j] = residual = 0.0 if absorbed else abs(slope)
        squares += residual * residual
        objective += slope * bound if absorbed else 0.0
        unreached += slope * bound if not absorbed and abs(bound) < INFINITY else 0.0
        drift += abs(x[j]) * residual
        cost += c[j] * x[j]
    return squares, objective, drift, cost, unreached, distant


@kernel
def costs_beyond_limits(
    c: ConstFloats, lower: ConstFloats, upper: ConstFloats, x: ConstFloats, lengths: ConstLongs
) -> tuple[float, float]:
    """What x costs over its cheapest bounds; and over its origin, on the columns with entries."""
    over_cheapest = over_origin = 0.0
    for j in range(len(x)):
        over_cheapest += c[j] * (x[j] - paired_bound(c[j], lower[j], upper[j]))
        over_origin += c[j] * move_of(x[j], lower[j], upper[j]) if lengths[j] else 0.0
    return over_cheapest, over_origin


@kernel
def dot(a: ConstFloats, b: ConstFloats) -> float:
    """The dot product, in four running sums, so that none waits for another."""
    first = second = third = fourth = 0.0
    for i in range(len(a) // 4):
        first += a[4 * i] * b[4 * i]
        second += a[4 * i + 1] * b[4 * i + 1]
        third += a[4 * i + 2] * b[4 * i + 2]
        fourth += a[4 * i + 3] * b[4 * i + 3]
    for i in range(len(a) // 4 * 4, len(a)):
        first += a[i] * b[i]
    return (first + second) + (third + fourth)


@kernel
def judge_rows(
    lower: ConstFloats,
    upper: ConstFloats,
    y: ConstFloats,
    activities: ConstFloats,
    terms: ConstFloats,
    sizes: ConstFloats,
    floor: float,
    scales: ConstFloats,
) -> tuple[float, ...]:
    """The rows' sums for the tests in any units. Rounding is first taken off each violation."""
    gap = rounding = squares = worst = 0.0
    for i in range(len(y)):
        violation = violation_of(activities[i], lower[i], upper[i])
        share = share_of(violation - ROUNDING * sizes[i], terms[i], floor, scales[i])
        gap += row_gap(y[i], activities[i], lower[i], upper[i])
        rounding += abs(y[i]) * ROUNDING * sizes[i]
        squares += share * share
        worst = max(worst, share)
    return gap, rounding, squares, worst


@kernel
def judge_columns(
    c: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    moves: ConstFloats,
    gradient: ConstFloats,
    residuals: ConstFloats,
    terms: ConstFloats,
    floor: float,
    scales: ConstFloats,
) -> tuple[float, ...]:
    worst = gap = drift = gain = cost_terms = distance = 0.0
    bounded_distance = bounded = farthest_free = 0.0
    least_cost = INFINITY
    for j in range(len(x)):
        off_bound = x[j] - paired_bound(gradient[j], lower[j], upper[j])
        worst = max(worst, share_of(residuals[j], terms[j], floor, scales[j]))
        gap += column_gap(gradient[j], terms[j], residuals[j], off_bound, moves[j])
        drift += residuals[j] * abs(moves[j])
        gain += c[j] * moves[j]
        cost_terms += abs(c[j] * moves[j])
        scaled = abs(moves[j]) / scales[j]
        distance += scaled
        if lower[j] < upper[j] and c[j] != 0.0:
            least_cost = min(least_cost, abs(c[j] * scales[j]))
        if lower[j] == -INFINITY and upper[j] == INFINITY:
            farthest_free = max(farthest_free, scaled)
        else:
            bounded_distance, bounded = bounded_distance + scaled, bounded + (scaled > 0.0)
    least = least_cost * distance / len(x) if least_cost < INFINITY else 0.0
    usual = bounded_distance / max(bounded, 1.0)
    return worst, gap, drift, gain, cost_terms, least, usual, farthest_free
