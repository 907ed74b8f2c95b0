"""Reads a vertex off a simplex solution, and tests one."""

from pdhg_kernels.jit import Codes, ConstCodes, ConstFloats, ConstInts, Floats, kernel
from pdhg_kernels.passes.arithmetic import INFINITY

LOWER, BASIC, UPPER, ZERO = range(4)  # as HiGHS numbers them
NOISE = 1e-12  # in the scaled model, whose typical value is 1


def nearer_bound(value: float, dual: float, lower: float, upper: float) -> int:
    """The nearer bound's status. Of equal ones, it is the one that holds the objective back."""
    if lower == -INFINITY and upper == INFINITY:
        return ZERO
    return UPPER if (dual < 0 if lower == upper else upper - value < value - lower) else LOWER


def resting_place(code: int, lower: float, upper: float) -> float:
    return lower if code == LOWER else upper if code == UPPER else 0.0


@kernel
def read_vertex(
    basic: ConstInts,
    lower: ConstFloats,
    upper: ConstFloats,
    row_lower: ConstFloats,
    row_upper: ConstFloats,
    column_units: ConstFloats,
    row_units: ConstFloats,
    objective_unit: float,
    x: Floats,
    reduced_costs: ConstFloats,
    activities: ConstFloats,
    y: Floats,
    columns: Codes,
    rows: Codes,
) -> None:
    """Give every column and row its status, and x and y the user's units and no noise.

    `basic` lists columns by j, and rows by −1 − i. The statuses arrive as zeros.
    """
    for k in range(len(basic)):
        if basic[k] >= 0:
            columns[basic[k]] = BASIC
        else:
            rows[-1 - basic[k]] = BASIC
    for j in range(len(x)):
        value = x[j] * column_units[j]
        code = nearer_bound(value, reduced_costs[j], lower[j], upper[j])
        place = resting_place(code, lower[j], upper[j])
        columns[j] = BASIC if columns[j] == BASIC else code
        is_off = columns[j] == BASIC and not abs(value - place) <= NOISE * column_units[j]
        x[j] = value if is_off else place
    for i in range(len(y)):
        if rows[i] != BASIC:
            rows[i] = nearer_bound(activities[i] * row_units[i], y[i], row_lower[i], row_upper[i])
        is_zero = rows[i] == BASIC or abs(y[i]) <= NOISE
        y[i] = 0.0 if is_zero else y[i] * objective_unit / row_units[i]


@kernel
def hold_rows(
    columns: ConstCodes,
    rows: ConstCodes,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    row_lower: Floats,
    row_upper: Floats,
) -> bool:
    """Close each binding row on its side, and free the others.

    Returns whether as many are basic as there are rows, and the other columns are in their places.
    """
    basic, placed = 0, True
    for j in range(len(x)):
        basic += columns[j] == BASIC
        placed &= columns[j] == BASIC or x[j] == resting_place(columns[j], lower[j], upper[j])
    for i in range(len(rows)):
        basic += rows[i] == BASIC
        side = resting_place(rows[i], row_lower[i], row_upper[i])
        binds = rows[i] == LOWER or rows[i] == UPPER
        placed &= abs(side) < INFINITY
        row_lower[i], row_upper[i] = (side, side) if binds else (-INFINITY, INFINITY)
    return placed and basic == len(rows)
