"""Products with a CSR matrix, which for a small one cost far less than SciPy's calls."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, at, kernel


@kernel
def multiply(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    vector: ConstFloats,
    transposed: bool,
    product: Floats,
) -> None:
    """Adds the product with the matrix, or with its transpose, to `product`."""
    for i in range(len(starts) - 1):
        if not transposed:
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[at(k)] * vector[at(indices[at(k)])]
            product[i] += total
        elif vector[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                product[at(indices[at(k)])] += values[at(k)] * vector[i]


@kernel
def add_terms(
    starts: ConstLongs, indices: ConstInts, values: ConstFloats, vector: ConstFloats, terms: Floats
) -> None:
    for i in range(len(terms)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += abs(values[at(k)] * vector[at(indices[at(k)])])
        terms[i] = total
