"""Looks for a certificate among the iterates, and sharpens a near miss into one."""

from collections.abc import Callable, Iterator

import numpy as np

from pdhg.engines.base import Engine
from pdhg.engines.rays import promising_rays
from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import magnitudes
from pdhg.model.validation import Vector
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import ROWS

WORTH_CHECKING = 1e-4  # how far from a ray a candidate may be
TAIL = 1e-4  # of its largest entry; smaller ones are mostly noise, which sharpening cannot cancel
# Rounds of sharpening. One for so many iterations keeps their cost to a few per cent.
ITERATIONS_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 200, 10, 300
NEARLY_ZERO = 1e-3  # of the size of a product's terms


def proved_rays(
    engine: Engine, verifier: Verifier, iterations: int, watch: Callable[[], None]
) -> Iterator[tuple[int, Vector]]:
    """Each certificate, with its axis, for the model that the engine and the verifier hold."""
    rounds = min(FEWEST_ROUNDS + iterations // ITERATIONS_PER_ROUND, MOST_ROUNDS)
    for axis, near in promising_rays(engine, WORTH_CHECKING):
        watch()
        if (ray := verifier.prove(axis, near)) is None:
            sizes = abs(near) / verifier.scales[axis]
            head = near * (sizes > TAIL * verifier.comm.largest(sizes))
            ray = verifier.prove(axis, sharpened(verifier, axis, head, rounds))
        if ray is not None:
            yield axis, ray


def sharpened(verifier: Verifier, axis: int, ray: Vector, rounds: int) -> Vector:
    """The iterates can point almost along a ray for a very long time. Changing each entry by a
    small share of itself keeps the signs, and can cancel the products that ought to be zero.
    """
    model, comm = verifier.model, verifier.comm
    A, absolute, alone = model.A, magnitudes(model.A), Communicator()
    across: Callable[[Vector], Vector] = A.__matmul__
    back: Callable[[Vector], Vector] = lambda y: comm.total(A.T @ y)  # noqa: E731
    if axis == ROWS:
        across, back, own, other = back, across, comm, alone
        sizes, lower, upper = comm.total(absolute.T @ abs(ray)), model.lower, model.upper
    else:
        own, other = alone, comm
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
