"""Products with |A| on the user's own CSR matrix, without a copy of it."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, at, kernel

# After scaling, the entries of each row and column have a mean of 1. One below this is noise.
NOISE = 1e-5


@kernel
def balance_rows(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    column_scales: ConstFloats,
    row_scales: Floats,
    column_sums: Floats,
    column_counts: Floats,
) -> None:
    """Half a round of Sinkhorn's iteration, and the sums that the other half needs.

    Noise is left out of the counts, for the rows' scales so far; none is if those are 0. The other
    entries could not fill its share, and the scales would drift apart without end.
    """
    for i in range(len(row_scales)):
        first, end, total, count = starts[i], starts[i + 1], 0.0, 0
        least = NOISE / row_scales[i] if row_scales[i] > 0.0 else 0.0
        for k in range(first, end):
            entry = abs(values[at(k)]) * column_scales[at(indices[at(k)])]
            total, count = total + entry, count + (entry >= least)
        scale = max(count, 1) / total
        row_scales[i] = scale = scale if 1e-150 < scale < 1e150 else 1.0
        for k in range(first, end):
            column_sums[at(indices[at(k)])] += abs(values[at(k)]) * scale
        if count < end - first:
            for k in range(first, end):
                j = at(indices[at(k)])
                column_counts[j] -= abs(values[at(k)]) * column_scales[j] < least


@kernel
def add_up_terms(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    first: ConstFloats,
    second: ConstFloats,
    y: ConstFloats,
    of_first: Floats,
    of_second: Floats,
    of_y: Floats,
) -> None:
    """|A||first| and |A||second|, with |A|ᵀ|y| added to `of_y`."""
    for i in range(len(y)):
        one = other = 0.0
        for k in range(starts[i], starts[i + 1]):
            j, a = at(indices[at(k)]), values[at(k)]
            one += abs(a * first[j])
            other += abs(a * second[j])
            of_y[j] += abs(a * y[i])
        of_first[i], of_second[i] = one, other
