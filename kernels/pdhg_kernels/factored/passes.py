"""Douglas-Rachford steps on offsets from the epoch's anchor, in the order of the factor.

Each node of the matrix [[−1/T, Aᵀ], [A, T]] is a column, or a row with its slack. The tables have
one of the rows below for each quantity, on the scaled problem. Nodes fixed at zero pad them to a
multiple of eight.
"""

import math
from typing import Any

import numpy as np

from pdhg_kernels.cpu.lanes import LANES, fields_at, where
from pdhg_kernels.cpu.product import fold_lanes, zero_sums
from pdhg_kernels.factored.solves import solve
from pdhg_kernels.jit import (
    ConstBytes,
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    FloatTable,
    at,
    inline,
    kernel,
)
from pdhg_kernels.program import Product

(
    IS_ROW,
    LOWER,
    UPPER,
    UNIT,  # what one scaled unit of x or y is worth to the user
    SHAPE,  # the learned step, before the primal weight
    STEP,
    ANCHOR,  # x or the slack
    GRADIENT,  # c − Aᵀy or y, at the anchor
    MULTIPLIER,  # of the bounds, at the anchor
    RESIDUAL,  # the slack less Ax, at the anchor
    BELOW,  # the bounds, less ANCHOR
    ABOVE,
    ITERATE,
    CLIPPED,  # x̂ less ANCHOR
    REFLECTED,
    SOLVED,  # the projection of a column, or the change of a row's y
    PIVOT,  # 1/D
) = range(TABLE_ROWS := 17)
_DOT = int(Product.DOT)


@inline
def _projection(v: FloatTable, i: int) -> float:
    by_row = v[REFLECTED, i] - v[STEP, i] * v[SOLVED, i]
    return by_row if v[IS_ROW, i] > 0.0 else v[SOLVED, i]


@inline
def _eight_projections(v: Any, i: int) -> Any:
    by_row = v[REFLECTED, i] - v[STEP, i] * v[SOLVED, i]
    return where(v[IS_ROW, i] > 0.0, by_row, v[SOLVED, i])


@kernel
def iterate(
    starts: ConstInts,
    indices: ConstInts,
    values: ConstFloats,
    groups: ConstBytes,
    table: FloatTable,
    done: int,
    count: int,
) -> float:
    """Clip, reflect, project onto Ax = slack, reflect and blend. Returns the fixed-point error."""
    size = table.shape[1]
    v = fields_at(np.int64(table.ctypes.data), size)
    for k in range(done, done + count):
        weight = k / (k + 1.0)
        for i in range(0, size, LANES):
            current = weight * (2.0 * _eight_projections(v, i) - v[REFLECTED, i])
            clipped = current - v[STEP, i] * v[GRADIENT, i]
            clipped = where(clipped < v[BELOW, i], v[BELOW, i], clipped)
            clipped = where(clipped > v[ABOVE, i], v[ABOVE, i], clipped)
            reflected = 2.0 * clipped - current
            if k == done + count - 1:
                v[ITERATE, i], v[CLIPPED, i] = current, clipped
            v[REFLECTED, i] = reflected
            by_row, by_column = reflected + v[RESIDUAL, i], -reflected / v[STEP, i]
            v[SOLVED, i] = where(v[IS_ROW, i] > 0.0, by_row, by_column)
        solve((starts, indices, values), groups, table[PIVOT], table[SOLVED])
    (squares,) = zero_sums(1)
    for i in range(0, size, LANES):
        error = _eight_projections(v, i) - v[CLIPPED, i]
        squares = squares + error * error / v[STEP, i]
    return math.sqrt(fold_lanes(_DOT, squares))


@inline
def _point(v: FloatTable, i: int) -> float:
    """x̂, exactly on a bound that it has reached."""
    clipped = v[CLIPPED, i]
    point = v[LOWER, i] if clipped == v[BELOW, i] else v[ANCHOR, i] + clipped
    return v[UPPER, i] if clipped == v[ABOVE, i] else point


@inline
def _multiplier(v: FloatTable, i: int) -> float:
    on_bound = v[CLIPPED, i] == v[BELOW, i] or v[CLIPPED, i] == v[ABOVE, i]
    return v[GRADIENT, i] + (v[CLIPPED, i] - v[ITERATE, i]) / v[STEP, i] if on_bound else 0.0


@kernel
def publish(
    v: FloatTable,
    slots: ConstInts,
    columns: FloatTable,
    rows: FloatTable,
    fields: ConstLongs,
) -> None:
    """Write the point, the anchor and the last step to those three of an engine's fields."""
    point, anchor, move = fields[0], fields[1], fields[2]
    for i in range(len(slots)):
        slot, unit, step = at(slots[i]), v[UNIT, i], _projection(v, i) - v[CLIPPED, i]
        if v[IS_ROW, i] > 0.0:
            y = v[GRADIENT, i] + v[SOLVED, i]
            binds = v[LOWER, i] == v[UPPER, i] or y * _multiplier(v, i) > 0.0
            rows[point, slot] = y * unit if binds else 0.0
            rows[anchor, slot], rows[move, slot] = v[GRADIENT, i] * unit, -step / v[STEP, i] * unit
        else:
            columns[point, slot] = _point(v, i) * unit
            columns[anchor, slot], columns[move, slot] = v[ANCHOR, i] * unit, step * unit


@kernel
def move_anchor(v: FloatTable, moves: FloatTable) -> None:
    """To the last point. `moves` gets how far each node and its multiplier have come."""
    for i in range(v.shape[1]):
        point, multiplier, free = _point(v, i), _multiplier(v, i), v[LOWER, i] < v[UPPER, i]
        moves[0, i] = abs(v[CLIPPED, i]) * free
        moves[1, i] = abs(multiplier - v[MULTIPLIER, i]) * free
        v[ANCHOR, i], v[MULTIPLIER, i] = point, multiplier
        v[GRADIENT, i] += v[IS_ROW, i] * v[SOLVED, i]


@kernel
def learn(
    v: FloatTable, moves: FloatTable, first: float, second: float, floor: float, widest: float
) -> tuple[float, float, float, float]:
    """ln S ← ½ ln S + ½ ln((Δx/mean + floor) / (Δz/mean + floor)), if both means are positive.

    Returns, in the new metric, the squares of Δx and of x off its bounds, and of Δz and of z.
    """
    primal = primal_size = dual = dual_size = 0.0
    for i in range(v.shape[1]):
        shape, point = v[SHAPE, i], v[ANCHOR, i]
        if first > 0.0 and second > 0.0:
            ratio = (moves[0, i] / first + floor) / (moves[1, i] / second + floor)
            v[SHAPE, i] = shape = min(max(math.sqrt(shape * ratio), 1.0 / widest), widest)
        primal += moves[0, i] ** 2 / shape
        dual += moves[1, i] ** 2 * shape
        if v[LOWER, i] < point < v[UPPER, i]:
            primal_size += point**2 / shape
        if v[LOWER, i] < v[UPPER, i]:
            dual_size += v[MULTIPLIER, i] ** 2 * shape
    return primal, primal_size, dual, dual_size


@kernel
def set_steps(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    v: FloatTable,
    omega: float,
    ridge: float,
    diagonal: Floats,
) -> None:
    """T = S/ω. The matrix has a row for each node, padding included."""
    for i in range(v.shape[1]):
        step = v[SHAPE, i] / omega
        if v[IS_ROW, i] > 0.0:
            weight = 0.0
            for k in range(starts[i], starts[i + 1]):
                weight += values[at(k)] ** 2 * v[SHAPE, at(indices[at(k)])]
            # The ridge keeps dependent equalities apart.
            step = step * (v[LOWER, i] < v[UPPER, i]) + ridge * (weight or 1.0) / omega
        v[STEP, i], diagonal[i] = step, step if v[IS_ROW, i] > 0.0 else -1.0 / step


@kernel
def begin_epoch(
    starts: ConstLongs, indices: ConstInts, values: ConstFloats, costs: ConstFloats, v: FloatTable
) -> None:
    """Shift the data to the anchor, so that the errors of a solve shrink with the movement."""
    for i in range(v.shape[1]):
        if v[IS_ROW, i] == 0.0:
            v[GRADIENT, i] = costs[i]
    for i in range(v.shape[1]):
        residual, y = v[ANCHOR, i], v[GRADIENT, i]
        for k in range(starts[i], starts[i + 1] if v[IS_ROW, i] > 0.0 else 0):
            j = at(indices[at(k)])
            residual -= values[at(k)] * v[ANCHOR, j]
            v[GRADIENT, j] -= values[at(k)] * y
        v[RESIDUAL, i] = residual * v[IS_ROW, i]
    for i in range(v.shape[1]):
        v[BELOW, i], v[ABOVE, i] = v[LOWER, i] - v[ANCHOR, i], v[UPPER, i] - v[ANCHOR, i]
        v[REFLECTED, i] = v[SOLVED, i] = 0.0
