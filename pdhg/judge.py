"""Holds what the iteration finds to account on the user's own problem."""

import functools
from dataclasses import dataclass

import numpy as np

from pdhg import certificates
from pdhg.model import Model
from pdhg.presolve.reduction import Reduction
from pdhg.termination import Assessment, Norms
from pdhg.validation import Vector
from pdhg.world import World
from pdhg_kernels.layout import ROWS


@dataclass(frozen=True)
class Proof:
    """A checked ray: Farkas multipliers if its side is the rows, else a direction of descent."""

    side: int
    ray: Vector


class Judge:
    def __init__(self, model: Model, world: World, sign: float) -> None:
        self.model, self.world = model, world
        self.sign = sign  # of the user's objective against the model's

    @functools.cached_property
    def norms(self) -> Norms:
        return Norms.of(self.model, self.world)

    def assess(self, x: Vector, y: Vector) -> Assessment:
        return Assessment(self.model, self.world, self.norms, x, y)

    def assess_origin(self) -> Assessment:
        return self.assess(np.zeros(len(self.model.c)), np.zeros(len(self.model.row_lower)))

    def prove(self, side: int, ray: Vector, reduction: Reduction) -> Proof | None:
        proved = check_ray(self.model, self.world, side, reduction.restore_ray(side, ray))
        return None if proved is None else Proof(side, proved)


def check_ray(model: Model, world: World, side: int, ray: Vector) -> Vector | None:
    check = certificates.farkas_proof if side == ROWS else certificates.descent_ray
    return check(model, world, ray)
