"""The one rule for rounding: a conflict is real if it exceeds MARGIN of its terms.

A side or bound that is far below the model's usual size may be what is left of larger terms, so it
counts as having that size.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pdhg.model.validation import Vector
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.layout import ROWS

MARGIN = 1e-12
M = TypeVar("M", bound=MeasuredModel)


def magnitudes_of(measured: MeasuredModel, axis: int, limits: Vector) -> Vector:
    """What those bounds or sides count as in a conflict's terms. Zero is exact."""
    usual, scales = measured.usual[ROWS], measured.scales[axis]
    least = usual / scales if axis == ROWS else usual * scales
    return np.maximum(abs(limits), least) * (limits != 0)


def uncrossed(measured: M) -> M:
    """The model with bounds and sides made equal that cross only by rounding; itself if none do."""
    if not measured.has_crossed:
        return measured
    changes, changed = dict[str, Any](), False
    for axis, names in enumerate((("lower", "upper"), ("row_lower", "row_upper"))):
        lower, upper = ends = [getattr(measured.model, name) for name in names]
        terms = sum(magnitudes_of(measured, axis, end) for end in ends)
        slight = (lower > upper) & (lower - upper < MARGIN * terms)
        value = np.where(abs(lower) < abs(upper), lower, upper)
        changes.update(zip(names, np.where(slight, value, ends), strict=True))
        changed |= bool(slight.any())
    if not measured.comm.any(changed):
        return measured
    return type(measured)(replace(measured.model, **changes), measured.comm, measured.sign)
