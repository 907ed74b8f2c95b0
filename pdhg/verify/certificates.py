"""Proofs of infeasibility and of unboundedness, checked on the user's own problem.

A ray must satisfy sign conditions that floating point cannot meet exactly. Each leftover has to be
small against the ray's objective, which is the field's usual test, and against the terms of its own
row or column, which holds in any units. Even so, a vast solution could turn leftovers into the
whole objective. So a ray counts only if its objective outlasts their cancelling.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import ALONE, Communicator, dot
from pdhg.model.matrix import magnitudes
from pdhg.model.validation import Vector
from pdhg.verify.criterion import paired_bounds, placed
from pdhg.verify.rounding import MARGIN, magnitudes_of
from pdhg.verify.sharpening import Watch, without_leftovers
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.csr import never_stop
from pdhg_kernels.layout import COLUMNS, ROUNDING, ROWS

TOLERANCE = 1e-8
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
    prices: Vector  # of the bounds that it rests on: positive for a lower one, and 0 for the others
    is_close: bool  # its objective is more than rounding, and its leftovers are small

    @classmethod
    def of(cls, measured: MeasuredModel, y: Vector) -> "Combination":
        model, comm = measured.model, measured.comm
        gradient = -comm.total(model.A.T @ y)
        sizes = comm.total(magnitudes(model.A).T @ abs(y))
        bounds = paired_bounds(gradient, model.lower, model.upper)
        # What is only rounding may be left over, rather than be multiplied by a huge bound.
        absorbed = np.isfinite(bounds) & (abs(gradient) > ROUNDING * sizes)
        bounds, leftover = np.where(absorbed, bounds, 0.0), np.where(absorbed, 0.0, abs(gradient))
        sides = paired_bounds(y, model.row_lower, model.row_upper)
        objective = comm.total(dot(y, sides)) + dot(gradient, bounds)
        terms = comm.total(dot(abs(y), magnitudes_of(measured, ROWS, sides)))
        terms += dot(sizes, magnitudes_of(measured, COLUMNS, bounds))
        is_close = objective > MARGIN * terms and (
            (leftover <= _allowed(sizes, objective, terms)).all()
        )
        return cls(objective, terms, np.where(absorbed, gradient, 0.0), bool(is_close))


def without_noise(measured: MeasuredModel, y: Vector) -> Vector:
    """A checked Farkas vector, once it has lost as many small entries as it can."""
    shorter = reversed(list(_denoised(y, measured.scales.rows, measured.comm)))
    return next((y for y in shorter if _is_farkas(measured, y, never_stop)), y)


def _is_farkas(measured: MeasuredModel, y: Vector, watch: Watch) -> bool:
    objective, terms, _, is_close = Combination.of(measured, y)
    exact = without_leftovers(measured, ROWS, y, objective, terms, watch) if is_close else None
    return exact is not None and Combination.of(measured, exact).objective > objective / 2


def farkas_proof(measured: MeasuredModel, candidate: Vector, watch: Watch) -> Vector | None:
    """Multipliers y whose combination of the rows no x within the bounds can satisfy."""
    _, allowed = placed(measured.model, measured.model.c, candidate)
    rays = _denoised(allowed, measured.scales.rows, measured.comm)
    return next((y for y in rays if _is_farkas(measured, y, watch)), None)


def descent_ray(measured: MeasuredModel, candidate: Vector, watch: Watch) -> Vector | None:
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
                exact = without_leftovers(measured, COLUMNS, ray, descent, terms, watch)
                if exact is not None and -dot(model.c, exact) > descent / 2:
                    return ray
    return None
