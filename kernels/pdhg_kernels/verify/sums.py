"""The sums and maxima behind `optimal`, from the user's own CSR matrix. All are in float64.

`pdhg.verify.criterion` names what each kernel returns.
"""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, at, kernel
from pdhg_kernels.passes.arithmetic import INFINITY, clip, paired_bound, within_reach
from pdhg_kernels.passes.criterion import far_side, is_nearby, move_of, price_of, violation_of

NEGLIGIBLE = 1e-11  # a reduced cost of this share of its terms is rounding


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
    squares = objective = far_squares = size_squares = largest = 0.0
    for i in range(len(y)):
        activity = term = size = 0.0
        for k in range(starts[i], starts[i + 1]):
            j, a = at(indices[at(k)]), values[at(k)]
            activity += a * x[j]
            size += abs(a * x[j])
            term += abs(a * moves[j])
        activities[i], terms[i], sizes[i] = activity, term, size
        violation = violation_of(activity, lower[i], upper[i])
        side = paired_bound(y[i], lower[i], upper[i])
        squares += violation * violation
        objective += y[i] * side
        far_squares += far_side(y[i], side) ** 2
        size_squares += size * size
        largest = max(largest, violation)
    return squares, objective, far_squares, size_squares, largest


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
    size: float,
    scales: ConstFloats,
    gradient: Floats,
    residuals: Floats,
) -> tuple[float, ...]:
    """Fills in c − Aᵀy and s.

    A distant bound would blow rounding up into a gap, so it absorbs none. Without `scales`, such
    bounds are only counted.
    """
    squares = objective = cost = unreached = term_squares = cost_terms = distant = 0.0
    for j in range(len(x)):
        gradient[j] = slope = c[j] - products[j]
        bound, own = paired_bound(slope, lower[j], upper[j]), abs(c[j]) + terms[j]
        absorbed = within_reach(bound, x[j])
        if absorbed and not is_nearby(bound, x[j]):
            distant += 1.0
            if len(scales):
                absorbed = price_of(slope, own, size / scales[j]) > NEGLIGIBLE
        residuals[j] = residual = 0.0 if absorbed else abs(slope)
        squares += residual * residual
        objective += slope * bound if absorbed else 0.0
        unreached += slope * bound if not absorbed and abs(bound) < INFINITY else 0.0
        cost += c[j] * x[j]
        term_squares += own * own
        cost_terms += own * abs(x[j])
    return squares, objective, cost, unreached, term_squares, cost_terms, distant


@kernel
def dot(a: ConstFloats, b: ConstFloats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
