"""Cancels a ray's leftovers, by changing each entry by a share of itself, which keeps its sign."""

from collections.abc import Callable

import numpy as np

from pdhg.model.communicator import ALONE, dot
from pdhg.model.validation import Vector
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.layout import ROUNDING, ROWS
from pdhg_kernels.verify.exact import multiply_exactly

NEARLY_ZERO = 1e-3  # of the size of a product's terms
REACH = 1e12  # a proof rules out every solution up to this many times its terms, or the data
REFINEMENTS, ROUNDS = 6, 200
MOST_KEPT = 2_000_000  # entries of CG's earlier gradients, against which it orthogonalises

Watch = Callable[[], None]


class _Products:
    """A ray's products with the matrix: Aᵀy for a Farkas vector, and Ad for a direction."""

    def __init__(self, measured: MeasuredModel, axis: int, ray: Vector) -> None:
        model, comm, self.axis, self.used = measured.model, measured.comm, axis, ray != 0
        self.own, self.other = (comm, ALONE) if axis == ROWS else (ALONE, comm)
        block = model.A[self.used].T if axis == ROWS else model.A[:, self.used]
        self._terms = block.multiply(ray[self.used]).tocsr()
        self._back, self.sizes = self._terms.T, self.own.total(abs(self._terms).sum(axis=1))
        self._limits = (model.lower, model.upper), (model.row_lower, model.row_upper)

    def of(self, shares: Vector) -> Vector:
        """The products of a vector whose entries are those shares of the ray's."""
        return self.own.total(self._terms @ shares[self.used])

    def reach(self, products: Vector) -> Vector:
        """How large the value could be that multiplies each: its column's x, or its row's y."""
        limits = abs(paired_bounds(-products, *self._limits[1 - self.axis]))
        return limits if self.axis == ROWS else np.where((limits < np.inf) * products, np.inf, 0.0)

    def change(self, products: Vector, wanted: np.ndarray, rounds: int, watch: Watch) -> Vector:
        """The shares that cancel the wanted products, by CG on the normal equations."""
        scales = np.where(wanted & (self.sizes > 0), 1 / self.sizes, 0.0)
        residual, change = -scales * products, np.zeros(count := self._terms.shape[1])
        kept = np.zeros((min(rounds, MOST_KEPT // (self.own.total(count) + 1)), count))
        direction, previous, first = change, 1.0, 0.0
        for done in range(rounds):
            watch()
            gradient = self.other.total(self._back @ (scales * residual))
            parts = self.own.total(np.einsum("ki,i", kept[:done], gradient))
            gradient -= np.einsum("ki,k", kept[:done], parts)
            square = self.own.total(dot(gradient, gradient))
            if not square > 1e-28 * (first := first or square):
                break
            kept[done : done + 1] = gradient / np.sqrt(square)
            direction, previous = gradient + square / previous * direction, square
            image = scales * self.own.total(self._terms @ direction)
            length = square / np.float64(self.other.total(dot(image, image)))
            change, residual = change + length * direction, residual - length * image
        shares = np.zeros(len(self.used))
        shares[self.used] = np.maximum(change, -1.0)
        return shares


def sharpened(measured: MeasuredModel, axis: int, ray: Vector, rounds: int, watch: Watch) -> Vector:
    """A nearby vector that may pass as a certificate, as iterates can be near one for long."""
    own = _Products(measured, axis, ray)
    products = own.of(np.ones(len(ray)))
    at_risk = np.isinf(own.reach(-products)) & (abs(products) <= NEARLY_ZERO * own.sizes)
    return ray * (1 + own.change(products, np.isinf(own.reach(products)) | at_risk, rounds, watch))


def without_leftovers(
    measured: MeasuredModel, axis: int, ray: Vector, objective: float, terms: float, watch: Watch
) -> Vector | None:
    """A nearby ray whose leftovers no solution within REACH turns into that objective, or None.

    The leftovers are found, and cancelled, in twice float64's precision.
    """
    own, shares = _Products(measured, axis, ray), np.ones(len(ray))
    parts = np.zeros((2, len(own.sizes)))
    multiply_exactly(*measured.model.matrix.rows, ray, axis == ROWS, own.sizes, parts)
    products = own.own.total(parts).sum(axis=0)
    usual = measured.usual[axis] * measured.scales[1 - axis]
    farthest, wanted = REACH * np.maximum(terms / own.sizes, usual), np.zeros(len(usual), bool)
    for _ in range(REFINEMENTS):
        reach = own.reach(products)
        is_counted = (reach < np.inf) & (abs(products) > ROUNDING * own.sizes)  # in the objective
        harm = abs(products) * np.where(is_counted, 0.0, np.fmin(reach, farthest))
        if own.other.total(np.nansum(harm)) <= objective / 4:
            return ray * shares
        wanted |= harm > 0
        worst = own.other.largest(abs(products[wanted]) / own.sizes[wanted])
        wanted |= np.isinf(own.reach(-products)) & (abs(products) <= worst * own.sizes)
        change = np.maximum(own.change(products, wanted, ROUNDS, watch), -shares)
        shares, products = shares + change, products + own.of(change)
    return None
