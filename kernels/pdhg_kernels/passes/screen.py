"""The test of every row and column on an engine, right after a check.

A sum of 32nd powers stands in for a maximum, which it exceeds by a few per cent.
"""

from pdhg_kernels.layout import (
    COLUMNS,
    COST,
    LOWER,
    POINT,
    PRODUCT,
    ROWS,
    SCALE,
    SCRATCH,
    SIZE,
    TOLERANCE,
    UPPER,
)
from pdhg_kernels.passes.arithmetic import clip, larger, smaller
from pdhg_kernels.passes.criterion import FLOOR, column_error, move_of, price_of, row_errors
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

POWER = 32


def raised(share: Real, s: Scalars) -> Real:
    ratio = clip(share / s[TOLERANCE], 1e-7, 1e7)
    square = ratio * ratio
    fourth = square * square
    eighth = fourth * fourth
    return (eighth * eighth) * (eighth * eighth)


@fused()
def keep_magnitudes(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Leaves |x| or |y| in SCRATCH; or if `k` is 1, |x − x⁰|."""
    point = v[POINT, i]
    v[SCRATCH, i] = abs(move_of(point, v[LOWER, i], v[UPPER, i])) if k else abs(point)


@fused(Product.ABS, sums="terms")
def keep_terms(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    v[SCRATCH, i] = product
    return (product * v[SCALE, i],)


@fused(sums="worst_column")
def screen_columns(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real]:
    """Takes |A|ᵀ|y| from SCRATCH, and leaves there what a dual's share of these terms needs."""
    terms, size = abs(v[COST, i]) + v[SCRATCH, i], s[SIZE + COLUMNS] / v[SCALE, i]
    reduced_cost, x_size = v[COST, i] - v[PRODUCT, i], s[SIZE + ROWS] * v[SCALE, i]
    price = price_of(reduced_cost, terms, size)
    error = column_error(v[POINT, i], v[LOWER, i], v[UPPER, i], reduced_cost, price, x_size)
    v[SCRATCH, i] = 1.0 / (terms + FLOOR * size)
    return (raised(error, s),)


@fused(Product.ABS, sums="worst_row worst_violation")
def screen_rows(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Gets |A||x − x⁰|, and from SCRATCH the share that a dual of 1 has in its columns' terms."""
    activity, y, size = v[PRODUCT, i], v[POINT, i], s[SIZE + ROWS] / v[SCALE, i]
    magnitude = larger(product, abs(activity))  # in the place of |A||x|
    violation, room = row_errors(activity, v[LOWER, i], v[UPPER, i], y, product, magnitude, size)
    error = larger(violation, smaller(room, abs(y) * v[SCRATCH, i]))
    return raised(error, s), raised(violation, s)
