"""Undoes the log of `elimination`, last entry first."""

import numpy as np

from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    FloatTable,
    LongTable,
    kernel,
)
from pdhg_kernels.presolve.elimination import FORCING_ROW, SINGLETON_ROW

# Along a chain of rows the duals can grow vast. Each then overshoots, so that the rounding of its
# terms cannot give a reduced cost the wrong sign, and with it a vast share of the gap.
_OVERSHOOT = 1 + 2.0**-44
# Of a row's terms. So small an error stays in the row, as it would be a large one in its slack.
_NOISE = 1e-11


@kernel
def restore_slacks(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    log: LongTable,
    numbers: FloatTable,
    terms: ConstFloats,
    activities: Floats,
    x: Floats,
) -> None:
    """Give each slack the value nearest zero that fits its row. Row `e` of the matrix holds the
    column of entry `e`.
    """
    for entry in range(len(log) - 1, -1, -1):
        row, a = log[entry, 1], numbers[entry, 0]
        first, second = (
            (numbers[entry, 1] - activities[row]) / a,
            (numbers[entry, 2] - activities[row]) / a,
        )
        low, high = (first, second) if a > 0 else (second, first)
        value = low if low > 0 else high if high < 0 else 0.0
        noise = _NOISE * terms[row] / abs(a)
        value = numbers[entry, 3] if value < numbers[entry, 3] + noise else value
        value = numbers[entry, 4] if value > numbers[entry, 4] - noise else value
        x[log[entry, 2]] = value
        for k in range(starts[entry], starts[entry + 1]):
            activities[indices[k]] += values[k] * value


@kernel
def restore_duals(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    log: LongTable,
    numbers: FloatTable,
    columns_gone: ConstInts,
    gradient: Floats,
    y: Floats,
    vast: float,
) -> None:
    """Move each reduced cost that rests on a row's word onto that row's dual."""
    for entry in range(len(log) - 1, -1, -1):
        row, change, reduced = log[entry, 1], 0.0, 0.0
        if log[entry, 0] == SINGLETON_ROW:
            reduced = gradient[log[entry, 2]]
            if numbers[entry, 1 if reduced > 0 else 2]:
                change = reduced / numbers[entry, 0]
        elif log[entry, 0] == FORCING_ROW:
            for k in range(starts[row], starts[row + 1]):
                needed = gradient[indices[k]] / values[k]
                if columns_gone[indices[k]] > entry and (needed - change) * numbers[entry, 1] > 0:
                    change, reduced = needed, gradient[indices[k]]
        if change != 0.0 and abs(change) < np.inf:
            change *= _OVERSHOOT if abs(reduced) > vast else 1.0
            y[row] += change
            for k in range(starts[row], starts[row + 1]):
                gradient[indices[k]] -= values[k] * change
