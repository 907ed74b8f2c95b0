"""Where each column and row of a basis stands."""

from typing import NamedTuple

import numpy as np

from pdhg.model.validation import Vector
from pdhg_kernels.jit import Codes
from pdhg_kernels.verify.vertex import BASIC, LOWER, UPPER, ZERO

NAMES = np.array(["lower", "basic", "upper", "zero"])  # in the order of HiGHS's codes


class Statuses(NamedTuple):
    columns: Codes
    rows: Codes


def codes_of(names: np.ndarray) -> Codes:
    return (names[:, None] == NAMES).argmax(axis=1).astype(np.int8)


def nonbasic(lower: Vector, upper: Vector) -> Codes:
    """Where a column with these bounds rests, if nothing else is known."""
    return np.where(lower > -np.inf, LOWER, np.where(upper < np.inf, UPPER, ZERO)).astype(np.int8)


def on_finite_bounds(codes: Codes, lower: Vector, upper: Vector) -> Codes:
    """Move those that are not basic to a bound that they have."""
    has_both = (lower > -np.inf) & (upper < np.inf)
    return np.where((codes == BASIC) | has_both, codes, nonbasic(lower, upper))


def resting_places(codes: Codes, lower: Vector, upper: Vector) -> Vector:
    """Where those that are not basic lie."""
    return np.where(codes == LOWER, lower, np.where(codes == UPPER, upper, 0.0))
