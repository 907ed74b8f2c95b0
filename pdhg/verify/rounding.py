"""Data that conflict only by rounding. Numbers that a person typed are taken to be exact."""

from dataclasses import replace

import numpy as np

from pdhg.model.communicator import ALONE, Communicator, dot
from pdhg.model.matrix import magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, count_by_exponent, quantile
from pdhg.model.validation import Vector
from pdhg.verify.certificates import MARGIN, Combination, without_noise
from pdhg.verify.criterion import MeasuredModel, paired_bounds
from pdhg.verify.digits import is_single, is_typed, is_whole
from pdhg_kernels.layout import ROUNDING

PRECISION = 2.5e-7  # two units in the last place of a float32
COMPUTED = (
    1e-8  # of all terms: the error of a number computed from them, such as an earlier optimum
)
# A number that stands this far above the model's distances is an origin, and counts as no larger.
GAP = 16
# No point meets such rows more closely, so the check on the user's problem asks for no more. The
# duals magnify what is left over, so its other tests ask for no more than the default tolerance.
TIGHTEST_FOR_ROWS, TIGHTEST_TOLERANCE = 1e-6, 1e-4
MOST_WIDENINGS = 12


def _near_sizes(values: Vector, model: Model, comm: Communicator) -> Vector:
    """Magnitudes, but at most 100 times the model's largest side or bound that is clearly smaller.

    A float32 is rounded by a share of its whole value, however far its origin.
    """
    counts = comm.total(count_by_exponent(np.append(model.row_lower, model.row_upper)))
    counts = counts + count_by_exponent(np.append(model.lower, model.upper))
    ladder, sizes = np.append(0.0, np.ldexp(1.0, np.flatnonzero(counts[1:-1]) - 1021)), abs(values)
    below = ladder[np.searchsorted(ladder, sizes / GAP, "right") - 1]
    return np.where(
        is_single(values) | (below <= MARGIN * sizes), sizes, np.minimum(sizes, 100 * below)
    )


def uncrossed(model: Model, comm: Communicator) -> tuple[Model, bool]:
    """Make bounds and sides that cross in their last digits equal. Also says if any did."""
    if not comm.any((model.lower > model.upper).any() or (model.row_lower > model.row_upper).any()):
        return model, False
    C, R = Scales.of(model.matrix, comm)
    start = np.clip(0.0, model.lower, model.upper)
    activities = model.A @ np.where(np.isfinite(start), start, 0.0)
    sides = np.append((model.row_lower - activities) * R, (model.row_upper - activities) * R)
    widths = ((model.upper - model.lower) / C)[model.lower < model.upper]
    typical = quantile(sides, 0.5, comm) or quantile(widths, 0.5, ALONE)
    changes, changed = {}, False
    for below, above, natural in (
        ("lower", "upper", typical * C),
        ("row_lower", "row_upper", typical / R),
    ):
        lower, upper = getattr(model, below), getattr(model, above)
        size = np.minimum(abs(lower), abs(upper))
        # Against the model's own distances too, lest a far origin pass a conflict off as rounding.
        local = np.maximum(*(_near_sizes(end, model, comm) for end in (lower, upper)))
        local = np.minimum(local, np.minimum(size, 100 * natural) if typical else size)
        typed = is_typed(lower) & is_typed(upper)
        slight = lower - upper <= ROUNDING * (size + natural) + PRECISION * np.where(
            typed, 0, local
        )
        slight &= (lower > upper) & ~(is_whole(lower) & is_whole(upper))
        value = np.where(is_typed(upper), upper, lower)
        changes[below], changes[above] = (np.where(slight, value, end) for end in (lower, upper))
        changed |= bool(slight.any())
    return replace(model, **changes), comm.any(changed)


class Widening:
    """Widens a model's rows by just enough for each slight conflict that is proved."""

    def __init__(self, measured: MeasuredModel) -> None:
        self.conflict: Vector | None = None  # the proof of the first
        self._measured, self._share, self._count = measured, 0.0, 0
        self._errors: Vector | float = 0.0

    def widen(self, y: Vector | None) -> Model | None:
        """The model with the proof's rows widened, or None if the conflict is real."""
        if y is None or self._count == MOST_WIDENINGS:
            return None
        model, comm, proof = self._measured.model, self._measured.comm, y
        conflict = Combination.of(model, comm, y := without_noise(self._measured, y))
        errors = _errors_of_rows(model, comm, y, conflict)
        if conflict.objective > (excused := comm.total(dot(abs(y), errors))):
            return None
        self._share = min(max(1.5 * conflict.objective / excused, 4 * self._share), 1.5)
        if self.conflict is None:
            self.conflict = proof
        else:  # a second conflict suggests many, so take all rounded sides at once
            sizes = _near_sizes(model.sides, model, comm)
            errors = np.maximum(errors, PRECISION * sizes * ~is_typed(model.sides))
        self._count, self._errors = self._count + 1, np.maximum(self._errors, errors)
        room = self._share * self._errors
        return replace(model, row_lower=model.row_lower - room, row_upper=model.row_upper + room)


def _errors_of_rows(model: Model, comm: Communicator, y: Vector, conflict: Combination) -> Vector:
    """How far rounding may have moved each row of a proof."""
    sides, entries = paired_bounds(y, model.row_lower, model.row_upper), model.A[y != 0].data
    numbers, weights = np.append(sides, conflict.bounds), abs(np.append(y, conflict.prices))
    rounded = ~is_typed(numbers) | comm.any(is_single(entries).any())
    if not comm.any(rounded.any() or not is_typed(entries).all()):
        return np.zeros(len(y))
    # Terms far above the rest of the proof mark an origin, and the rest its distances.
    terms = weights * abs(numbers)
    small = terms * (terms < comm.largest(terms) / GAP)
    distance = comm.total(small[: len(y)].sum()) + small[len(y) :].sum()
    if distance > MARGIN * conflict.terms:
        sizes = np.where(
            is_single(numbers), abs(numbers), np.fmin(abs(numbers), GAP * distance / weights)
        )
    else:
        sizes = _near_sizes(numbers, model, comm)
    errors = np.where(rounded, PRECISION, COMPUTED) * sizes
    return (errors[: len(y)] + magnitudes(model.A) @ errors[len(y) :]) * (y != 0)
