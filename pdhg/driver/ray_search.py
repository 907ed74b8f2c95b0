"""Looks for a certificate while a run is not converging, and sharpens a near miss into one."""

import functools
import math
from collections.abc import Callable

import numpy as np

from pdhg.engines.base import Engine
from pdhg.engines.rays import promising_rays
from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import Model, magnitudes
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.verifier import Proof, Verifier
from pdhg_kernels.layout import ROWS

# How far from a ray a candidate may be. The host clears it of noise, and later on sharpens it.
WORTH_CHECKING, WORTH_SHARPENING = 1e-6, 1e-4
ITERATIONS_PER_SHARPENING_STEP = 400  # which keeps its cost to a few per cent
NEARLY_ZERO = 1e-3  # of the size of a product's terms


class RaySearch:
    """`misled` says that the reduced problem has a ray that does not carry over to the user's."""

    def __init__(self, verifier: Verifier, reduction: Reduction) -> None:
        self._verifier, self._reduction = verifier, reduction
        self.proof: Proof | None = None
        self.misled = False
        self._next, self._best_at_last = 1, math.inf

    def is_due(self, iterations: int, best: float) -> bool:
        if iterations < self._next:
            return False
        self._next = int(1.2 * iterations) + 80
        converging, self._best_at_last = best < self._best_at_last / 2, best
        return not converging

    def finds(self, engine: Engine, iterations: int) -> bool:
        model, comm = self._reduction.model, self._verifier.comm
        steps = min(iterations // ITERATIONS_PER_SHARPENING_STEP, 300)
        for axis, ray in promising_rays(engine, WORTH_SHARPENING if steps > 10 else WORTH_CHECKING):
            engine.watch()
            if self._proves(axis, ray):
                return True
            if steps and self._proves(axis, sharpened(model, comm, axis, ray, steps)):
                return True
            steps = 0
        return False

    def _proves(self, axis: int, ray: Vector) -> bool:
        verifier, reduction = self._verifier, self._reduction
        self.proof = verifier.prove(axis, reduction.restore_ray(axis, ray))
        second_try = self.proof is None and bool(reduction.stages)
        if second_try and (reduced := self._reduced_judge.prove(axis, ray)) is not None:
            self.proof = verifier.prove(axis, reduction.restore_ray(axis, reduced.ray))
            self.misled = self.proof is None
        return self.proof is not None or self.misled

    @functools.cached_property
    def _reduced_judge(self) -> Verifier:
        return Verifier(self._reduction.model, self._verifier.comm)


def sharpened(model: Model, comm: Communicator, axis: int, ray: Vector, steps: int) -> Vector:
    """The iterates can point almost along a ray for a very long time. Changing each entry by a
    small share of itself keeps the signs, and can cancel the products that ought to be zero.
    """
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
