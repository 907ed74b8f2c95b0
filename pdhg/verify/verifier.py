"""Checks what the iteration finds on the user's own problem."""

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import origin
from pdhg.model.validation import Point, Vector
from pdhg.verify import certificates
from pdhg.verify.criterion import Assessment, MeasuredModel
from pdhg.verify.outcomes import Descent, Infeasible
from pdhg_kernels.layout import ROWS
from pdhg_kernels.verify.least_duals import shrink_duals
from pdhg_kernels.verify.sums import costs_beyond_limits


class Verifier(MeasuredModel):
    def __init__(self, model: Model, comm: Communicator, sign: float = 1.0) -> None:
        super().__init__(model, comm)
        self.sign = sign  # of the user's objective against the model's

    def assess(self, x: Vector | None = None, y: Vector | None = None) -> Assessment:
        """Measure a point, which by default is the origin."""
        rows, columns = self.model.matrix.shape
        return Assessment(
            self, np.zeros(columns) if x is None else x, np.zeros(rows) if y is None else y
        )

    def at_its_limit(self, point: Assessment, tol: float) -> Assessment:
        """The point with y = 0, or x at its origin, or both, if that is optimal; or else as it is.

        A vector that tends to zero keeps its relative error, however small it gets.
        """
        model, x, y = self.model, point.x, point.y
        lengths, none = self.comm.total(model.matrix.column_lengths), np.zeros_like(y)
        cheapest, still = costs_beyond_limits(model.c, model.lower, model.upper, x, lengths)
        most = 2 * tol * (1 + abs(point.errors.objective))
        candidates = [(x, none)] if abs(cheapest) <= most else []
        if abs(still) <= most:
            x = np.where(lengths > 0, origin(model, x), x)
            candidates += (x, y), (x, none)
        limits = (self.assess(*candidate) for candidate in candidates)
        return next((limit for limit in limits if limit.is_optimal(tol, True)), point)

    def with_least_duals(self, point: Assessment) -> Assessment | None:
        """The point with no dual larger than its x needs, or None if it is so already.

        A row that holds its variables on their bounds, such as a capacity of zero, has any dual
        beyond some value. The one from an earlier solve is then valid, but makes a useless cut.
        """
        if not self.comm.alone:
            return None
        model, y, sides = self.model, point.y.copy(), (self.model.row_lower, self.model.row_upper)
        given = model.lower, model.upper, point.x, point.y
        holders = np.empty((2, len(point.x)), np.int32)
        shrunk = shrink_duals(*model.matrix.rows, *sides, *given, holders, point.gradient.copy(), y)
        return self.assess(point.x, y) if shrunk else None

    def prove(self, axis: int, candidate: Vector) -> Vector | None:
        """The candidate, if it passes as a Farkas vector (rows) or a direction of descent."""
        check = certificates.farkas_proof if axis == ROWS else certificates.descent_ray
        return check(self, candidate)

    def certified(self, axis: int, ray: Vector, point: Point | None = None) -> Infeasible | Descent:
        """The outcome that a proved ray stands for."""
        return (Infeasible if axis == ROWS else Descent)(self.assess(*point or ()), ray)
