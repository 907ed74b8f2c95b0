"""Gram-Schmidt on a few dense columns, which are held as the rows of a table."""

from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    FloatTable,
    Ints,
    at,
    kernel,
)
from pdhg_kernels.layout import ROUNDING
from pdhg_kernels.passes.arithmetic import INFINITY

DEPENDENT = 1e-24  # of its squared length: all that is left of a column beside those before it


@kernel
def choose_loose(
    candidates: ConstLongs,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    residuals: ConstFloats,
    most: int,
    places: Ints,
) -> int:
    """Number the first that have an infinite bound and are not held by the other, from 1 up.

    Returns how many, or 0 if they are all in balance.
    """
    count, is_off = 0, False
    for k in range(len(candidates)):
        j = candidates[k]
        is_open = lower[j] == -INFINITY or upper[j] == INFINITY
        if count < most and is_open and (residuals[j] > 0.0 or lower[j] < x[j] < upper[j]):
            count, is_off = count + 1, is_off or residuals[j] > 0.0
            places[j] = count
    return count if is_off else 0


@kernel
def gather(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    places: ConstInts,
    y: ConstFloats,
    scales: ConstFloats,
    gradient: ConstFloats,
    table: FloatTable,
    wanted: Floats,
    squares: Floats,
) -> None:
    """Fill in the scaled columns, their gradients and their squares; and last, y's squares."""
    for i in range(len(y)):
        squares[len(table)] += (y[i] / scales[i]) ** 2
        for k in range(starts[i], starts[i + 1]):
            place = places[at(indices[at(k)])] - 1
            if place >= 0:
                table[place, i] = values[at(k)] * scales[i]
                squares[place] += table[place, i] ** 2
    for j in range(len(places)):
        if places[j] > 0:
            wanted[places[j] - 1] = gradient[j]


@kernel
def project(
    table: FloatTable, k: int, squares: ConstFloats, products: Floats, wanted: Floats
) -> float:
    """Take column k out of the later ones, by its `products` with them; a k of -1 skips that.

    Leaves those of the next column there. Returns the squared change of y that balances column k.
    """
    change, count = 0.0, len(table)
    if k >= 0 and products[k] > DEPENDENT * squares[k]:
        for later in range(k + 1, count):
            share = products[later] / products[k]
            wanted[later] -= share * wanted[k]
            for i in range(table.shape[1]):
                table[later, i] -= share * table[k, i]
        rounding = 10 * ROUNDING * squares[count] ** 0.5 * squares[k] ** 0.5
        change = max(abs(wanted[k]) - rounding, 0.0) ** 2 / products[k]
    for later in range(k + 1, count):
        total = 0.0
        for i in range(table.shape[1]):
            total += table[later, i] * table[k + 1, i]
        products[later] = total
    return change
