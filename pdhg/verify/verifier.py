"""Holds what the iteration finds to account on the user's own problem."""

from dataclasses import dataclass

import numpy as np

from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.verify import certificates
from pdhg.verify.criterion import Assessment, MeasuredModel, paired_bounds
from pdhg_kernels.layout import ROWS


@dataclass(frozen=True)
class Proof:
    """A checked ray: Farkas multipliers if its axis is the rows, else a direction of descent."""

    axis: int
    ray: Vector


class Verifier(MeasuredModel):
    def __init__(self, model: Model, comm: Communicator, sign: float = 1.0) -> None:
        super().__init__(model, comm)
        self.sign = sign  # of the user's objective against the model's

    def assess(self, x: Vector, y: Vector) -> Assessment:
        return Assessment(self, x, y)

    def assess_origin(self) -> Assessment:
        return self.assess(np.zeros(len(self.model.c)), np.zeros(len(self.model.row_lower)))

    def at_its_limit(self, point: Assessment, tol: float) -> Assessment:
        """The point with y = 0 or with x at its start, if that is optimal; or else as it is.

        A vector that tends to zero keeps its relative error, however small it gets.
        """
        model, x, y = self.model, point.x, point.y
        start = np.clip(0.0, model.lower, model.upper)
        cheapest = paired_bounds(model.c, model.lower, model.upper)
        for reference, candidate in (cheapest, (x, np.zeros_like(y))), (start, (start, y)):
            near = abs(dot(model.c, x - reference)) <= 2 * tol * (1 + abs(point.errors.objective))
            if near and (limit := self.assess(*candidate)).is_optimal(tol, True):
                return limit
        return point

    def prove(self, axis: int, ray: Vector) -> Proof | None:
        check = certificates.farkas_proof if axis == ROWS else certificates.descent_ray
        proved = check(self, ray)
        return None if proved is None else Proof(axis, proved)
