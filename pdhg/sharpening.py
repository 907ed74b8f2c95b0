"""Turns a near miss of a ray into a ray, by least squares. The result still has to be checked.

The iterates can point almost along a ray for a very long time. Changing each entry by a small share
of itself keeps the signs, and can cancel the products that ought to be zero.
"""

from collections.abc import Callable

import numpy as np

from pdhg.model import Model, magnitudes
from pdhg.termination import paired_bounds
from pdhg.validation import Vector
from pdhg.world import World, dot
from pdhg_kernels.layout import ROWS

NEARLY_ZERO = 1e-3  # of the size of a product's terms


def sharpened(model: Model, world: World, side: int, ray: Vector, steps: int) -> Vector:
    A, absolute, alone = model.A, magnitudes(model.A), World()
    across: Callable[[Vector], Vector] = A.__matmul__
    back: Callable[[Vector], Vector] = lambda y: world.total(A.T @ y)  # noqa: E731
    if side == ROWS:
        across, back, own, other = back, across, world, alone
        sizes, lower, upper = world.total(absolute.T @ abs(ray)), model.lower, model.upper
    else:
        own, other = alone, world
        sizes, lower, upper = absolute @ abs(ray), model.row_lower, model.row_upper

    def is_wrong(products: Vector) -> np.ndarray:
        return np.isfinite(paired_bounds(-products, lower, upper)) != (side == ROWS)

    products = across(ray)
    at_risk = is_wrong(-products) & (abs(products) <= NEARLY_ZERO * sizes)
    weights = np.where((is_wrong(products) | at_risk) & (products != 0), 1 / sizes, 0.0)

    # Conjugate gradients on the normal equations of weights·across(ray·(1 + change)) = 0.
    residual, change = -weights * products, np.zeros_like(ray)
    direction, previous = change, 1.0
    for _ in range(steps):
        gradient = ray * back(weights * residual)
        if not (square := own.total(dot(gradient, gradient))) > 1e-30:
            break
        direction, previous = gradient + square / previous * direction, square
        image = weights * across(ray * direction)
        length = square / np.float64(other.total(dot(image, image)))
        change, residual = change + length * direction, residual - length * image
    return ray * np.maximum(1 + change, 0.0)
