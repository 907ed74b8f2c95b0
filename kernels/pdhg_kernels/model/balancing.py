"""Sinkhorn's iteration on the user's own CSR matrix, without a copy of it."""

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

# After scaling, the entries of each row and column have a mean of 1. One below this is noise.
NOISE = 1e-5


def usable(scale: float) -> float:
    """The scale, or 1 for an empty row or column."""
    return scale if 1e-150 < scale < 1e150 else 1.0


@kernel
def balance_rows(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    column_scales: ConstFloats,
    row_scales: Floats,
    column_sums: Floats,
    noise: Ints,
) -> None:
    """Scale the rows, and add to each column's sum and to its count of entries that are noise.

    Noise is judged by the rows' scales so far; there is none if those are 0. The other entries
    could not fill its share, and the scales would drift apart without end.
    """
    for i in range(len(row_scales)):
        first, end, total, count = starts[i], starts[i + 1], 0.0, 0
        least = NOISE / row_scales[i] if row_scales[i] > 0.0 else 0.0
        for k in range(first, end):
            entry = abs(values[at(k)]) * column_scales[at(indices[at(k)])]
            total, count = total + entry, count + (entry >= least)
        row_scales[i] = scale = usable(max(count, 1) / total)
        for k in range(first, end):
            column_sums[at(indices[at(k)])] += abs(values[at(k)]) * scale
        if count < end - first:
            for k in range(first, end):
                j = at(indices[at(k)])
                noise[j] += abs(values[at(k)]) * column_scales[j] < least


@kernel
def balance_columns(lengths: ConstLongs, sums: FloatTable, noise: Ints, scales: Floats) -> float:
    """Scale the columns by the first and last of `sums` and of `noise`, and clear those.

    Returns the sum of the squares of (new − old) / (new + old).
    """
    squares, last = 0.0, len(noise) - len(scales)
    for j in range(len(scales)):
        total, count = sums[0, j], lengths[j] - noise[j]
        sums[0, j], noise[j] = 0.0, 0
        scale = usable(max(count - noise[last + j], 1) / (total + sums[len(sums) - 1, j]))
        sums[len(sums) - 1, j], noise[last + j] = 0.0, 0
        squares += ((scale - scales[j]) / (scale + scales[j])) ** 2
        scales[j] = scale
    return squares
