"""Checks what the iteration finds on the user's own problem."""

import numpy as np

from pdhg.model.validation import Point, Vector
from pdhg.verify import certificates
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Descent, Infeasible
from pdhg.verify.sharpening import Watch
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.csr import never_stop
from pdhg_kernels.layout import ROWS
from pdhg_kernels.verify.least_duals import shrink_duals
from pdhg_kernels.verify.noise import snap

NOISE = 1e-10  # of the model's size


class Verifier(MeasuredModel):
    def assess(self, x: Vector | None = None, y: Vector | None = None) -> Assessment:
        """Measure a point, which by default is the origin."""
        rows, columns = self.model.matrix.shape
        return Assessment(
            self, np.zeros(columns) if x is None else x, np.zeros(rows) if y is None else y
        )

    def without_noise(self, point: Assessment) -> Assessment | None:
        """The point with exact zeros and bounds in place of noise, or None if it has none."""
        x, y, model = point.x.copy(), point.y.copy(), self.model
        (C, R), (of_y, of_x) = self.scales, point.sizes
        changed = snap(model.lower, model.upper, C, R, NOISE * of_x, NOISE * of_y, x, y)
        return self.assess(x, y) if self.comm.any(changed) else None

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

    def prove(self, axis: int, candidate: Vector, watch: Watch = never_stop) -> Vector | None:
        """The candidate, if it passes as a Farkas vector (rows) or a direction of descent."""
        check = certificates.farkas_proof if axis == ROWS else certificates.descent_ray
        return check(self, candidate, watch)

    def certified(self, axis: int, ray: Vector, point: Point | None = None) -> Infeasible | Descent:
        """The outcome that a proved ray stands for."""
        return (Infeasible if axis == ROWS else Descent)(self.assess(*point or ()), ray)
