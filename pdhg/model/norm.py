"""The largest singular value of a matrix."""

import math

import numpy as np
import scipy.sparse as sp

MOST_ROUNDS, ROUNDS_PER_TEST, SETTLED = 600, 10, 1e-13


def largest_singular_value(matrix: sp.csr_array) -> float:
    """‖A‖₂ from below, by Lanczos's iteration on AᵀA. It is 0 for an empty matrix.

    ARPACK would also wait for the singular vector, for minutes where the largest values cluster.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    if not matrix.nnz:
        return 0.0
    size = float(abs(matrix.data).max())
    scaled, vector = matrix / size, np.random.default_rng(0).standard_normal(matrix.shape[1])
    vector, before, largest = vector / np.linalg.norm(vector), np.zeros_like(vector), 0.0
    diagonal, beside = [], [0.0]
    for done in range(1, MOST_ROUNDS + 1):
        image = scaled.T @ (scaled @ vector) - beside[-1] * before
        diagonal.append(image @ vector)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        exhausted = beside[-1] <= SETTLED * max(diagonal)
        if exhausted or done % ROUNDS_PER_TEST == 0:
            previous, largest = largest, eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1]
            if exhausted or largest - previous <= SETTLED * largest:
                break
        before, vector = vector, image / beside[-1]
    return size * math.sqrt(largest)
