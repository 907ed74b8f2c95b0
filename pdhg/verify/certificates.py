"""Proofs of infeasibility and of unboundedness, checked on the user's own problem.

A ray must satisfy sign conditions that floating point cannot meet exactly. Each leftover has to be
small against the ray's objective, which is the field's usual test, and also against the terms of
its own row or column. The second test does not depend on units: the ray is then exact for a
matrix whose entries differ from the user's by that relative amount.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import ALONE, Communicator, dot
from pdhg.model.matrix import magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.verify.criterion import MeasuredModel, paired_bounds, with_allowed_signs
from pdhg_kernels.layout import ROUNDING

TOLERANCE = 1e-8
MARGIN = 1e-12  # of the sum of the objective's terms, so that rounding cannot pass
# Entries this far below the largest are tried as noise, in turn.
_NOISE_LEVELS = 0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3


def _denoised(ray: Vector, scales: Vector, comm: Communicator) -> Iterator[Vector]:
    """The ray at unit size, then without more and more of its smallest entries."""
    size = comm.largest(abs(ray))
    if not 0 < size < np.inf:
        return
    ray = ray / size
    weights = abs(ray) / scales
    largest, previous = comm.largest(weights), -1
    for level in _NOISE_LEVELS:
        kept = weights >= level * largest
        if (count := comm.total(np.count_nonzero(ray[kept]))) != previous:
            yield np.where(kept, ray, 0.0)
        previous = count


def _allowed(sizes: Vector, objective: float, terms: float) -> Vector:
    """The leftovers that a ray may have, which are smaller for a faint ray."""
    share = min(TOLERANCE, 0.01 * objective / terms)
    return np.maximum(ROUNDING * sizes, np.minimum(share * sizes, TOLERANCE * objective))


class Combination(NamedTuple):
    """What multipliers y make of the rows."""

    objective: float
    terms: float  # the sum of the magnitudes of the objective's terms
    bounds: Vector  # those that it rests on, and 0 for the others
    prices: Vector  # of those bounds: positive for a lower one, and 0 for the others
    is_proved: bool

    @classmethod
    def of(cls, model: Model, comm: Communicator, y: Vector) -> "Combination":
        gradient = -comm.total(model.A.T @ y)
        sizes = comm.total(magnitudes(model.A).T @ abs(y))
        bounds = paired_bounds(gradient, model.lower, model.upper)
        # What is only rounding may be left over, rather than be multiplied by a huge bound.
        absorbed = np.isfinite(bounds) & (abs(gradient) > ROUNDING * sizes)
        bounds, leftover = np.where(absorbed, bounds, 0.0), np.where(absorbed, 0.0, abs(gradient))
        by_rows = y * paired_bounds(y, model.row_lower, model.row_upper)
        objective = comm.total(by_rows.sum()) + dot(gradient, bounds)
        terms = comm.total(abs(by_rows).sum()) + dot(sizes, abs(bounds))
        proved = objective > MARGIN * terms and (
            (leftover <= _allowed(sizes, objective, terms)).all()
        )
        return cls(objective, terms, bounds, np.where(absorbed, gradient, 0.0), bool(proved))


def without_noise(measured: MeasuredModel, y: Vector) -> Vector:
    """A checked Farkas vector, once it has lost as many small entries as it can."""
    shorter = reversed(list(_denoised(y, measured.scales.rows, measured.comm)))
    return next(
        (y for y in shorter if Combination.of(measured.model, measured.comm, y).is_proved), y
    )


def farkas_proof(measured: MeasuredModel, candidate: Vector) -> Vector | None:
    """Multipliers y whose combination of the rows no x within the bounds can satisfy."""
    model, comm = measured.model, measured.comm
    for y in _denoised(with_allowed_signs(candidate, model), measured.scales.rows, comm):
        if Combination.of(model, comm, y).is_proved:
            return y
    return None


def descent_ray(measured: MeasuredModel, candidate: Vector) -> Vector | None:
    """A direction that lowers the objective and never leaves the feasible set."""
    model, absolute = measured.model, magnitudes(measured.model.A)
    blocked = np.isfinite(paired_bounds(-candidate, model.lower, model.upper))
    for ray in _denoised(np.where(blocked, 0.0, candidate), measured.scales.columns, ALONE):
        descent, terms = -dot(model.c, ray), dot(abs(model.c), abs(ray))
        if descent > MARGIN * terms:
            change = model.A @ ray
            limited = np.isfinite(paired_bounds(-change, model.row_lower, model.row_upper))
            allowed = _allowed(absolute @ abs(ray), descent, terms)
            if not measured.comm.any((abs(change) > allowed)[limited].any()):
                return ray
    return None
