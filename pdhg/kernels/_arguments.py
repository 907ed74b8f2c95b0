"""Checks what a user gives to a FusedStep."""

import math
import numbers
import sys
from typing import Any, NamedTuple

import numpy as np

from pdhg.errors import InputError, suggest
from pdhg.model import validation
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, ROWS


class Parameters(NamedTuple):
    eta: float
    omega: float
    learning_rate: float
    update_every: int
    normalize: bool

    def checked(self) -> "Parameters":
        eta, omega = number("eta", self.eta), number("omega", self.omega)
        number("eta / omega", eta / omega), number("eta * omega", eta * omega)
        rate = number("learning_rate", self.learning_rate, zero=True)
        every = whole_number("update_every", self.update_every, 1)
        return Parameters(eta, omega, rate, every, flag("normalize", self.normalize))

    def scalars(self, name: str) -> dict[int, float]:
        """The scalars that follow from that parameter, by their places."""
        if name in ("eta", "omega"):
            sizes = self.eta / self.omega, self.eta * self.omega
            return {layout.STEP_SIZE + axis: sizes[axis] for axis in (COLUMNS, ROWS)}
        return {_PLACES[name]: getattr(self, name)}


_PLACES = {
    "learning_rate": layout.LEARNING_RATE,
    "update_every": layout.UPDATE_EVERY,
    "normalize": layout.NORMALIZE,
}


def number(name: str, value: Any, zero: bool = False) -> float:
    real = isinstance(value, float | int | numbers.Real) and not isinstance(value, bool)
    finite = real and (value <= sys.float_info.max if isinstance(value, int) else value < math.inf)
    if not (finite and (value > 0 or (zero and value == 0))):
        raise InputError(
            f"{name} must be a finite number, {'0 or more' if zero else 'above 0'}, not {value!r}"
        )
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    real = isinstance(value, int | numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < 2**62 and value == int(value)):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_place(device: Any, storage: Any) -> None:
    for name, value, choices in (
        ("device", device, ("cpu", "cuda")),
        ("layout", storage, ("sliced", "csr")),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
    if (device, storage) == ("cpu", "csr"):
        raise InputError("layout='csr' needs device='cuda': the CPU takes eight rows at a time")


def vector(name: str, value: Any, count: int, counted: str, positive: bool) -> validation.Vector:
    """One finite value for each row or column, or one for all."""
    if isinstance(value, numbers.Real):
        value = np.full(count, value)
    values = validation.vector(name, value, count, counted, finite=True)
    if positive and (bad := values <= 0).any():
        raise InputError(f"{name}[{bad.argmax()}] is {values[bad.argmax()]}, but must be above 0")
    return values


def device_vector(name: str, value: Any, count: int, counted: str) -> Any:
    """Check a GPU vector's shape and type. To look at its values would mean waiting."""
    interface = value.__cuda_array_interface__
    if (shape := tuple(interface["shape"])) != (count,):
        raise InputError(f"{name} has shape {shape}, but A has {count} {counted}")
    if (dtype := np.dtype(interface["typestr"])).kind not in "biuf":
        raise InputError(f"{name} must hold real numbers: got {dtype}")
    return value
