"""Proofs of infeasibility and of unboundedness, checked on the user's own problem.

A ray must satisfy sign conditions that floating point cannot meet exactly. Each leftover has to be
small against the ray's objective, which is the field's usual test, and also against the terms of
its own row or column. The second test does not depend on units: the ray is then exact for a
matrix whose entries differ from the user's by that relative amount.
"""

from collections.abc import Iterator

import numpy as np

from pdhg.model import Model, magnitudes
from pdhg.problem import Problem, describe_column, describe_row
from pdhg.termination import paired_bounds, with_allowed_signs
from pdhg.validation import Vector
from pdhg.world import World, dot

TOLERANCE = 1e-8
MARGIN = 1e-9  # of the sum of the objective's terms, so that rounding cannot pass
# Entries this far below the largest are tried as noise, in turn.
_NOISE_LEVELS = 0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3


def _denoised(ray: Vector, weights: Vector, world: World) -> Iterator[Vector]:
    """The ray at unit size, then without more and more of its smallest entries."""
    size = world.largest(abs(ray))
    if not 0 < size < np.inf:
        return
    ray = ray / size
    weights = abs(ray) * weights
    largest, previous = world.largest(weights), -1
    for level in _NOISE_LEVELS:
        kept = weights >= level * largest
        if (count := world.total(np.count_nonzero(ray[kept]))) != previous:
            yield np.where(kept, ray, 0.0)
        previous = count


def farkas_proof(model: Model, world: World, candidate: Vector) -> Vector | None:
    """Multipliers y whose combination of the rows no x within the bounds can satisfy."""
    absolute = magnitudes(model.A)
    weights = absolute @ np.ones(len(model.c)) + model.sides
    for y in _denoised(with_allowed_signs(candidate, model), weights, world):
        gradient = -world.total(model.A.T @ y)
        sizes = world.total(absolute.T @ abs(y))
        bounds = paired_bounds(gradient, model.lower, model.upper)
        # What is only rounding may be left over, rather than be multiplied by a huge bound.
        absorbed = np.isfinite(bounds) & (abs(gradient) > 1e-14 * sizes)
        bounds, leftover = np.where(absorbed, bounds, 0.0), np.where(absorbed, 0.0, abs(gradient))
        by_rows = y * paired_bounds(y, model.row_lower, model.row_upper)
        objective = world.total(by_rows.sum()) + dot(gradient, bounds)
        terms = world.total(abs(by_rows).sum()) + dot(sizes, abs(bounds))
        exact = (leftover <= TOLERANCE * np.minimum(sizes, objective)).all()
        if objective > MARGIN * terms and exact:
            return y
    return None


def descent_ray(model: Model, world: World, candidate: Vector) -> Vector | None:
    """A direction that lowers the objective and never leaves the feasible set."""
    absolute = magnitudes(model.A)
    weights = world.total(absolute.T @ np.ones(model.A.shape[0])) + abs(model.c)
    blocked = np.isfinite(paired_bounds(-candidate, model.lower, model.upper))
    for ray in _denoised(np.where(blocked, 0.0, candidate), weights, World()):
        change = model.A @ ray
        limited = np.isfinite(paired_bounds(-change, model.row_lower, model.row_upper))
        descent = -dot(model.c, ray)
        allowed = TOLERANCE * np.minimum(absolute @ abs(ray), descent)
        exact = not world.any((abs(change) > allowed)[limited].any())
        if descent > MARGIN * dot(abs(model.c), abs(ray)) and exact:
            return ray
    return None


def crossed_bounds(problem: Problem) -> str | None:
    """Name a variable or row that no value can satisfy, if there is one."""
    for lower, upper, describe in (
        (problem.lower, problem.upper, describe_column),
        (problem.row_lower, problem.row_upper, describe_row),
    ):
        crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if crossed.any():
            k = int(crossed.argmax())
            bounds = f"lower bound {float(lower[k])!r} and upper bound {float(upper[k])!r}"
            return f"{describe(problem, k)} has {bounds}"
    return None


def heaviest_rows(problem: Problem, world: World, y: Vector) -> str:
    """The rows that weigh most in a Farkas vector, in terms that do not depend on row scaling."""
    weights = abs(y) * (magnitudes(problem.A) @ np.ones(len(problem.c)) + Model.of(problem).sides)
    listed = [
        (weights[i], describe_row(problem, i) + ("" if world.alone else " of rank {}"))
        for i in _heaviest(weights)
    ]
    everyone = [
        (weight, name if world.alone else f"{name[:-2]}{rank}")
        for rank, some in enumerate(world.gather(listed))
        for weight, name in some
    ]
    everyone.sort(key=lambda pair: -pair[0])
    return _listing([name for _, name in everyone[:5]], world.total(np.count_nonzero(y)))


def heaviest_columns(problem: Problem, ray: Vector) -> str:
    names = [describe_column(problem, j) for j in _heaviest(abs(ray))]
    return _listing(names, int(np.count_nonzero(ray)))


def _heaviest(weights: Vector) -> list[int]:
    return [int(k) for k in np.argsort(-weights, kind="stable")[:5] if weights[k] > 0]


def _listing(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
