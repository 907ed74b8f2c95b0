"""What `FusedStep` asks of a device, and its passes over the sliced layout."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, CURRENT, ROWS
from pdhg_kernels.passes import online
from pdhg_kernels.program import Call

PRIMAL, DUAL, UPDATE_T, UPDATE_SIGMA = range(4)  # the parts of which a run is made
CALLS = (
    Call(online.online_primal, COLUMNS, CURRENT),
    Call(online.online_dual, ROWS, CURRENT),
    Call(online.online_update, COLUMNS, k=COLUMNS),
    Call(online.online_update, ROWS, k=ROWS),
)


class Settings(NamedTuple):
    step_sizes: tuple[float, float]  # η/ω and ηω
    learning_rate: float
    normalize: bool


class State(Protocol):
    """A model's matrix, x, y, T and Σ, on one device."""

    def run(self, parts: tuple[int, ...], repeats: int = 1) -> None:
        """In one compiled call or one graph launch."""

    def read(self, axis: int, field: int) -> Any:
        """A copy of CURRENT or STEP, in the problem's order."""


def first_fields(model: Model) -> dict[tuple[int, int], Vector]:
    """By axis and field. The others start at zero."""
    x = np.clip(0.0, model.lower, model.upper)
    return {
        (COLUMNS, layout.COST): model.c,
        (COLUMNS, layout.LOWER): model.lower,
        (COLUMNS, layout.UPPER): model.upper,
        (COLUMNS, CURRENT): x,
        (COLUMNS, layout.STEP): np.ones(len(x)),
        (ROWS, layout.HELD): model.A @ x,
        (ROWS, layout.LOWER): model.row_lower,
        (ROWS, layout.UPPER): model.row_upper,
        (ROWS, layout.STEP): np.ones(len(model.row_lower)),
    }


def first_scalars(model: Model, settings: Settings) -> Vector:
    scalars = np.zeros(layout.SCALARS)
    scalars[layout.STEP_SIZE : layout.STEP_SIZE + 2] = settings.step_sizes
    scalars[[layout.LEARNING_RATE, layout.NORMALIZE]] = settings.learning_rate, settings.normalize
    plain = not model.lower.any() and (model.upper == np.inf).all()
    scalars[layout.GENERAL + COLUMNS] = online.NONNEGATIVE if plain else online.ANY_BOUNDS
    return scalars
