"""A product with the matrix in about twice float64's precision."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, FloatTable, at, kernel

_SPLITTER = 2.0**27 + 1


def halves(value: float) -> tuple[float, float]:
    """Two parts of 26 bits, whose products are exact (Dekker, 1971)."""
    spread = _SPLITTER * value
    high = spread - (spread - value)
    return high, value - high


@kernel
def multiply_exactly(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    vector: ConstFloats,
    transposed: bool,
    sizes: ConstFloats,
    parts: FloatTable,
) -> None:
    """Adds the product to `parts`. `sizes` has the sums of its terms' magnitudes.

    The first part takes each term rounded to a grid so coarse that its sum is exact in any order.
    """
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            column = at(indices[at(k)])
            source, target = (at(i), column) if transposed else (column, at(i))
            term, grid = values[at(k)] * vector[source], 8.0 * sizes[target]
            a, b = halves(values[at(k)])
            c, d = halves(vector[source])
            coarse = (grid + term) - grid
            parts[0, target] += coarse
            parts[1, target] += (term - coarse) + (((a * c - term) + a * d + b * c) + b * d)
