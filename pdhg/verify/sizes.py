"""The sizes that errors are measured against. They come from the data, and never from a point."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg_kernels.csr import never_stop
from pdhg_kernels.model.sizes import survey
from pdhg_kernels.verify.usual import tally_data

# Most data may be penalties or stand-ins for infinity, so this many times the least is a cap.
ABOVE_THE_LEAST = 1e5
# A number this far below the largest may be what is left of a zero. The largest may stand for
# infinity, so it counts as no more than the second.
LEFT_OVER, LARGEST = 1e-12, 1e3


class Norms(NamedTuple):
    """‖b‖ and ‖c‖."""

    sides: float
    costs: float


class MeasuredModel:
    """A model, who holds its rows, and its sizes.

    Attributes:
        sign: Of the user's objective against the model's.
        has_crossed: Whether no value can satisfy some variable or row, in any process.
        left_over: The cost, and the bound or side, up to which one sets no size.
    """

    def __init__(self, model: Model, comm: Communicator, sign: float = 1.0) -> None:
        self.model, self.comm, self.sign = model, comm, sign
        found = survey(model.c, model.lower, model.upper, model.row_lower, model.row_upper)
        sides, crossed, costs, *largest = comm.combined(found, maxima=3)
        self.norms, self.has_crossed = Norms(sides**0.5, costs**0.5), crossed > 0
        self.left_over = [LEFT_OVER * min(own, LARGEST) for own in largest]

    def balance(self, watch: Callable[[], None] = never_stop) -> Scales:
        """Sinkhorn's scales, which the matrix keeps."""
        if "scales" not in (known := self.model.matrix.known):
            known["scales"] = Scales.of(self.model.matrix, self.comm, watch=watch)
        return known["scales"]

    scales = property(balance)

    @functools.cached_property
    def usual(self) -> tuple[float, float]:
        return self.usual_in(self.scales)

    def usual_in(self, scales: Scales) -> tuple[float, float]:
        """The usual scaled size of a column's terms, by the costs; and of a row's, by the sides or
        the bounds, whichever are smaller. Each is a geometric mean, or 1 if there are no data.
        """
        m, comm = self.model, self.comm
        data = m.c, m.lower, m.upper, m.row_lower, m.row_upper
        costs, bounds, sides = tally_data(*m.matrix.rows, *data, *scales, *self.left_over)
        sides = *comm.combined(sides[:2]), min(comm.gather(sides[2]))
        cost, bound, side = (
            min(2.0 ** (exponents / count), ABOVE_THE_LEAST * least) if count else 0.0
            for exponents, count, least in (costs, bounds, sides)
        )
        return cost or 1.0, min(bound, side) or bound or side or 1.0
