"""Products with |A| on the user's own CSR matrix, without a copy of it."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, at, kernel


@kernel
def balance_rows(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    column_scales: ConstFloats,
    row_scales: Floats,
    column_sums: Floats,
) -> None:
    """Half a round of Sinkhorn's iteration, and the sums that the other half needs."""
    for i in range(len(row_scales)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += abs(values[at(k)]) * column_scales[at(indices[at(k)])]
        scale = (starts[i + 1] - starts[i]) / total
        row_scales[i] = scale = scale if 1e-150 < scale < 1e150 else 1.0
        for k in range(starts[i], starts[i + 1]):
            column_sums[at(indices[at(k)])] += abs(values[at(k)]) * scale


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
