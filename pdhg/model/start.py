"""What a solve may take over from an earlier one."""

from typing import NamedTuple

from pdhg.model.statuses import Statuses
from pdhg.model.validation import Point, Vector


class Learned(NamedTuple):
    """The default method's steps: the movement of each column and row, on the scaled problem and
    with a mean near 1, and the factor on the first primal weight.
    """

    columns: Vector
    rows: Vector
    weight: float


class Start(NamedTuple):
    """A point, a basis and learned steps, all in the order of the user's problem.

    Attributes:
        note: For the log.
        is_stale: The problem has been changed since the point was found.
    """

    point: Point | None = None
    basis: Statuses | None = None
    learned: Learned | None = None
    note: str = ""
    is_stale: bool = False
