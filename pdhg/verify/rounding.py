"""Data that conflict only by rounding. Whole numbers are taken to be exact."""

from dataclasses import replace

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model, magnitudes
from pdhg.model.scales import ROUNDING, Scales, quantile
from pdhg.model.validation import Vector
from pdhg.verify.certificates import Combination

PRECISION = 2.5e-7  # two units in the last place of a float32
# No point meets such rows more closely, so the check on the user's problem asks for no more. The
# duals magnify what is left over, so its other tests ask for no more than the default tolerance.
TIGHTEST_FOR_ROWS, TIGHTEST_TOLERANCE = 1e-6, 1e-4
MOST_WIDENINGS = 12


def _is_whole(values: Vector) -> np.ndarray:
    return values == np.round(values)


def uncrossed(model: Model, comm: Communicator) -> tuple[Model, bool]:
    """Make bounds and sides that cross in their last digits equal. Also says if any did."""
    if not comm.any((model.lower > model.upper).any() or (model.row_lower > model.row_upper).any()):
        return model, False
    C, R = Scales.of(model, comm)
    start = np.clip(0.0, model.lower, model.upper)
    activities = model.A @ np.where(np.isfinite(start), start, 0.0)
    sides = np.append((model.row_lower - activities) * R, (model.row_upper - activities) * R)
    widths = ((model.upper - model.lower) / C)[model.lower < model.upper]
    typical = quantile(sides, 0.5, comm) or quantile(widths, 0.5, Communicator())
    changes, changed = {}, False
    for below, above, natural in (
        ("lower", "upper", typical * C),
        ("row_lower", "row_upper", typical / R),
    ):
        lower, upper = getattr(model, below), getattr(model, above)
        size = np.minimum(abs(lower), abs(upper))
        # Against the model's own distances too, lest a far origin pass a conflict off as rounding.
        local = np.minimum(size, 100 * natural) if typical else size
        slight = lower - upper <= ROUNDING * (size + natural) + PRECISION * local
        slight &= (lower > upper) & ~(_is_whole(lower) & _is_whole(upper))
        value = np.where(_is_whole(upper), upper, lower)
        changes[below], changes[above] = (np.where(slight, value, end) for end in (lower, upper))
        changed |= bool(slight.any())
    return replace(model, **changes), comm.any(changed)


class Widening:
    """Widens a model's rows by just enough for each slight conflict that is proved."""

    def __init__(self, model: Model, comm: Communicator) -> None:
        self.conflict: Vector | None = None  # the proof of the first
        self._model, self._comm = model, comm
        self._share, self._count = 0.0, 0
        self._sizes: Vector | float = 0.0

    def widen(self, y: Vector | None) -> Model | None:
        """None if the conflict is real."""
        if y is None:
            return None
        model, comm, involved = self._model, self._comm, y != 0
        conflict = Combination.of(model, comm, y)
        sides = np.where(y > 0, model.row_lower, model.row_upper)[involved]
        numbers = np.concatenate([sides, conflict.bounds, model.A[involved].data])
        share = conflict.objective / conflict.terms
        exact = not comm.any(not _is_whole(numbers).all())
        if exact or share > PRECISION or self._count == MOST_WIDENINGS:
            return None
        self._share = min(max(1.5 * share, 4 * self._share), 1.5 * PRECISION)
        sizes = magnitudes(model.A) @ abs(conflict.bounds)
        sizes[involved] += abs(sides)
        if self._count:  # a second conflict suggests many, so take all rounded sides at once
            sizes = np.maximum(sizes, np.where(_is_whole(model.sides), 0.0, model.sides))
        else:
            sizes[~involved] = 0.0
        self._count, self.conflict = self._count + 1, y if self.conflict is None else self.conflict
        self._sizes = np.maximum(self._sizes, sizes)
        room = self._share * self._sizes
        return replace(model, row_lower=model.row_lower - room, row_upper=model.row_upper + room)
