"""Removes rows and columns without changing any entry of the matrix, and logs how.

The rules: fixed and empty columns, dual fixing and singleton columns; empty, redundant, forcing and
singleton rows. A bound of magnitude FAR or more is never built on, since it would swamp the rest.
"""

from typing import Any

import numpy as np

from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Flags,
    FloatTable,
    Ints,
    LongTable,
    at,
    inline,
    kernel,
)
from pdhg_kernels.layout import FAR

# Rows of the two state tables. FOLDED is the fixed columns' share of a row, and SHIFT is the
# multiple of a row that has been taken off the costs. A fixed column's value is left in LOWER.
# A cost above DEAREST is a penalty, which would swamp any that it was added to.
LOWER, UPPER, COST, DEAREST = 0, 1, 2, 3
FOLDED, SHIFT = 2, 3
# An entry of the log is (kind, row, column). Its numbers are a coefficient and up to four more.
SINGLETON_ROW = 0  # first, second: whether it gave the column its lower, its upper bound
FORCING_ROW = 1  # first: the sign that its dual may have
SLACK = 2  # the row's sides, FOLDED added back, and the column's bounds
KEPT = 2**31 - 1

CANCELLED = 1e-13  # of its terms: a sum that is only rounding
_CONFLICT = 1e-11


@inline
def less(side: float, amount: float) -> float:
    """A difference, snapped to zero if it is only rounding."""
    return 0.0 if abs(side - amount) <= CANCELLED * abs(amount) else side - amount


@inline
def _examine_row(matrix: Any, columns: FloatTable, gone: Ints, i: int) -> Any:
    """The least and the greatest activity, their terms' size, and the count and last of entries."""
    starts, indices, values = matrix
    least = most = size = 0.0
    count = last = 0
    for k in range(starts[i], starts[i + 1]):
        j, a = at(indices[at(k)]), values[at(k)]
        if gone[j] == KEPT:
            lower = columns[LOWER, j] if columns[LOWER, j] > -FAR else -np.inf
            upper = columns[UPPER, j] if columns[UPPER, j] < FAR else np.inf
            low, high = a * (lower if a > 0 else upper), a * (upper if a > 0 else lower)
            least += low
            most += high
            size += abs(low) if low > -np.inf else 0.0
            size += abs(high) if high < np.inf else 0.0
            count += 1
            last = k
    return least, most, size, count, last


@inline
def _examine_column(matrix: Any, rows: FloatTable, gone: Flags, j: int) -> Any:
    """Whether any row resists lowering it, or raising it, and the count and last of entries."""
    starts, indices, values = matrix
    down = up = False
    count = last = 0
    for k in range(starts[j], starts[j + 1]):
        i = at(indices[at(k)])
        if not gone[i]:
            below, above = rows[LOWER, i] > -np.inf, rows[UPPER, i] < np.inf
            down |= below if values[at(k)] > 0 else above
            up |= above if values[at(k)] > 0 else below
            count += 1
            last = k
            if down and up and count > 1:
                break
    return down, up, count, last


@inline
def _wake(matrix: Any, index: int, awake: Flags) -> None:
    starts, indices, _ = matrix
    for k in range(starts[index], starts[index + 1]):
        awake[at(indices[at(k)])] = True


@inline
def _reduce_rows(matrix: Any, state: Any, logged: int) -> tuple[int, int, float]:
    """One sweep. Returns the log's length, and an infeasible row (or -1) with its dual's sign.

    `moved` marks the columns whose bounds tighten, so that their other rows get another look.
    """
    starts, indices, values = matrix
    rows, columns, rows_gone, columns_gone, rows_awake, columns_awake, log, numbers, moved = state
    for i in range(len(rows_gone)):
        if rows_gone[i] or not rows_awake[i]:
            continue
        rows_awake[i] = False
        lower, upper = rows[LOWER, i], rows[UPPER, i]
        least, most, size, count, last = _examine_row(matrix, columns, columns_gone, i)
        allowance = _CONFLICT * (size + abs(rows[FOLDED, i]))
        if least > upper + allowance or most < lower - allowance:
            return logged, i, -1.0 if least > upper else 1.0
        at_least = upper < np.inf and less(least, upper) >= 0.0
        at_most = lower > -np.inf and less(most, lower) <= 0.0
        if count == 0 or (least >= lower and most <= upper):
            rows_gone[i] = True
        elif count == 1:
            j, a = indices[last], values[last]
            low, high = (lower if a > 0 else upper) / a, (upper if a > 0 else lower) / a
            old_low, old_high = columns[LOWER, j], columns[UPPER, j]
            if low > old_low:
                columns[LOWER, j] = low if low < old_high else old_high
            if high < old_high:
                columns[UPPER, j] = high if high > old_low else old_low
            log[logged, 0], log[logged, 1], log[logged, 2] = SINGLETON_ROW, i, j
            numbers[logged, 0] = a
            numbers[logged, 1], numbers[logged, 2] = low > old_low, high < old_high
            logged += 1
            rows_gone[i] = moved[j] = True
        elif at_least or at_most:
            for k in range(starts[i], starts[i + 1]):
                j = indices[k]
                if columns_gone[j] == KEPT and (values[k] > 0) == at_least:
                    columns[UPPER, j] = columns[LOWER, j]
                elif columns_gone[j] == KEPT:
                    columns[LOWER, j] = columns[UPPER, j]
            log[logged, 0], log[logged, 1] = FORCING_ROW, i
            numbers[logged, 1] = -1.0 if at_least else 1.0
            logged += 1
            rows_gone[i] = True
        elif least >= lower > -np.inf:
            rows[LOWER, i] = -np.inf
        elif most <= upper < np.inf:
            rows[UPPER, i] = np.inf
        else:
            continue
        _wake(matrix, i, columns_awake)
    return logged, -1, 0.0


@inline
def _slack_sides(lower: float, upper: float, a: float, cost: float, low: float, high: float) -> Any:
    """The sides that a singleton column's row has once the column is taken for its slack, or NaN.

    With a cost, the row must be an equality, or be bound to end on the side that the cost favours.
    """
    if FAR <= abs(low) < np.inf or FAR <= abs(high) < np.inf:
        return np.nan, np.nan
    if cost == 0.0 or lower == upper:
        return lower, upper
    side = lower if cost * a > 0 else upper
    if abs(low if cost > 0 else high) == np.inf and abs(side) < FAR:
        return side, side
    return np.nan, np.nan


@inline
def _reduce_columns(
    matrix: Any, by_row: Any, state: Any, logged: int
) -> tuple[int, int, float, float]:
    """One sweep. Returns the log's length, an unbounded column (or -1) with its direction, and
    what the objective's constant gains. `columns_gone` gets the log's length at each removal.
    """
    (starts, indices, values), (row_starts, row_indices, row_values), constant = matrix, by_row, 0.0
    rows, columns, rows_gone, columns_gone, rows_awake, columns_awake, log, numbers, moved = state
    for j in range(len(columns_gone)):
        if columns_gone[j] != KEPT or not columns_awake[j]:
            continue
        columns_awake[j] = False
        if moved[j]:
            moved[j] = False
            _wake(matrix, j, rows_awake)
        low, high, cost = columns[LOWER, j], columns[UPPER, j], columns[COST, j]
        down, up, count, last = _examine_column(matrix, rows, rows_gone, j)
        value = np.nan
        if low == high:
            value = low
        elif count == 0 and cost == 0.0:
            value = low if low > 0 else high if high < 0 else 0.0
        elif cost >= 0 and not down and (abs(low) < FAR or (count == 0 and low > -np.inf)):
            value = low
        elif cost <= 0 and not up and (abs(high) < FAR or (count == 0 and high < np.inf)):
            value = high
        elif (cost > 0 and not down and low == -np.inf) or (cost < 0 and not up and high == np.inf):
            return logged, j, -1.0 if cost > 0 else 1.0, constant
        if value == value:
            columns[LOWER, j], columns_gone[j] = value, logged
            constant += cost * value
            for k in range(starts[j], starts[j + 1]):
                i, share = at(indices[at(k)]), values[at(k)] * value
                rows[LOWER, i], rows[UPPER, i] = (
                    less(rows[LOWER, i], share),
                    less(rows[UPPER, i], share),
                )
                rows[FOLDED, i] += share
            _wake(matrix, j, rows_awake)
        elif count == 1 and abs(cost) <= columns[DEAREST, j]:
            row, a = indices[last], values[last]
            lower, upper = _slack_sides(rows[LOWER, row], rows[UPPER, row], a, cost, low, high)
            if lower != lower:
                continue
            log[logged, 0], log[logged, 1], log[logged, 2] = SLACK, row, j
            numbers[logged, 0], numbers[logged, 3], numbers[logged, 4] = a, low, high
            numbers[logged, 1] = lower + rows[FOLDED, row]
            numbers[logged, 2] = upper + rows[FOLDED, row]
            columns[LOWER, j], columns_gone[j] = 0.0, logged
            logged += 1
            if cost != 0.0:
                rows[SHIFT, row] += cost / a
                constant += cost / a * lower
            old_lower, old_upper = rows[LOWER, row], rows[UPPER, row]
            most, least = a * (high if a > 0 else low), a * (low if a > 0 else high)
            rows[LOWER, row] = less(lower, most) if most < np.inf else -np.inf
            rows[UPPER, row] = less(upper, least) if least > -np.inf else np.inf
            rows_awake[row] = True
            opened = (old_lower > -np.inf and most == np.inf) or (
                old_upper < np.inf and least == -np.inf
            )
            if cost != 0.0 or opened:
                for k in range(row_starts[row], row_starts[row + 1]):
                    other = at(row_indices[at(k)])
                    columns[COST, other] = less(columns[COST, other], cost / a * row_values[at(k)])
                    columns_awake[other] = True
    return logged, -1, 0.0, constant


@inline
def _is_any(awake: Any, gone: Any, kept: Any) -> bool:
    """Whether any row or column that is left is awake."""
    for i in range(len(awake)):
        if awake[i] and gone[i] == kept:
            return True
    return False


@kernel
def reduce(
    row_starts: ConstLongs,
    row_indices: ConstInts,
    row_values: ConstFloats,
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    rows: FloatTable,
    columns: FloatTable,
    rows_gone: Flags,
    columns_gone: Ints,
    rows_awake: Flags,
    columns_awake: Flags,
    log: LongTable,
    numbers: FloatTable,
    moved: Flags,
    logged: int,
    sweeps: int,
) -> tuple[int, int, int, float, float, bool]:
    """Make up to that many sweeps over the rows and then the columns.

    Returns the log's length; an infeasible row and an unbounded column, or -1 for each, and that
    one's sign; what the objective's constant gains; and whether there is no more to do.
    """
    by_row, by_column = (row_starts, row_indices, row_values), (starts, indices, values)
    state = rows, columns, rows_gone, columns_gone, rows_awake, columns_awake, log, numbers, moved
    gain = 0.0
    for _ in range(sweeps):
        logged, row, sign = _reduce_rows(by_row, state, logged)
        if row >= 0:
            return logged, row, -1, sign, gain, True
        logged, column, sign, constant = _reduce_columns(by_column, by_row, state, logged)
        gain += constant
        is_on = _is_any(rows_awake, rows_gone, False) or _is_any(columns_awake, columns_gone, KEPT)
        if column >= 0 or not is_on:
            return logged, -1, column, sign, gain, True
    return logged, -1, -1, 0.0, gain, False
