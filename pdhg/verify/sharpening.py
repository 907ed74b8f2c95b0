"""Turns a vector that nearly proves something into a certificate."""

from collections.abc import Callable

import numpy as np

from pdhg.model.communicator import ALONE, dot
from pdhg.model.matrix import magnitudes
from pdhg.model.validation import Vector
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import ROWS

NEARLY_ZERO = 1e-3  # of the size of a product's terms


def sharpened(verifier: Verifier, axis: int, ray: Vector, rounds: int) -> Vector:
    """A nearby vector that may pass as a certificate.

    The iterates can point almost along a ray for a very long time. Changing each entry by a small
    share of itself keeps the signs, and can cancel the products that ought to be zero.
    """
    model, comm = verifier.model, verifier.comm
    A, absolute = model.A, magnitudes(model.A)
    across: Callable[[Vector], Vector] = A.__matmul__
    back: Callable[[Vector], Vector] = lambda y: comm.total(A.T @ y)  # noqa: E731
    if axis == ROWS:
        across, back, own, other = back, across, comm, ALONE
        sizes, lower, upper = comm.total(absolute.T @ abs(ray)), model.lower, model.upper
    else:
        own, other = ALONE, comm
        sizes, lower, upper = absolute @ abs(ray), model.row_lower, model.row_upper

    def is_wrong(products: Vector) -> np.ndarray:
        return np.isfinite(paired_bounds(-products, lower, upper)) != (axis == ROWS)

    products = across(ray)
    at_risk = is_wrong(-products) & (abs(products) <= NEARLY_ZERO * sizes)
    scales = np.where((is_wrong(products) | at_risk) & (products != 0), 1 / sizes, 0.0)

    # Conjugate gradients on the normal equations of scales·across(ray·(1 + change)) = 0.
    residual, change = -scales * products, np.zeros_like(ray)
    direction, previous = change, 1.0
    for _ in range(rounds):
        gradient = ray * back(scales * residual)
        if not (square := own.total(dot(gradient, gradient))) > 1e-30:
            break
        direction, previous = gradient + square / previous * direction, square
        image = scales * across(ray * direction)
        length = square / np.float64(other.total(dot(image, image)))
        change, residual = change + length * direction, residual - length * image
    return ray * np.maximum(1 + change, 0.0)
