"""Checks what a user gives to a FusedStep."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from pdhg.errors import InputError
from pdhg.model import validation
from pdhg.model.arguments import choice, finite, flag, whole_number
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.passes.online import LEARNING_RATE, NORMALIZE, UPDATE_EVERY


class Parameters(NamedTuple):
    eta: float
    omega: float
    learning_rate: float
    update_every: int
    normalize: bool

    def checked(self) -> "Parameters":
        eta, omega = finite("eta", self.eta), finite("omega", self.omega)
        finite("eta / omega", eta / omega), finite("eta * omega", eta * omega)
        rate = finite("learning_rate", self.learning_rate, zero=True)
        every = whole_number("update_every", self.update_every, 1)
        return Parameters(eta, omega, rate, every, flag("normalize", self.normalize))

    def scalars(self, name: str) -> dict[int, float]:
        """The scalars that follow from that parameter, by their places."""
        if name in ("eta", "omega"):
            sizes = self.eta / self.omega, self.eta * self.omega
            return {layout.STEP_SIZE + axis: sizes[axis] for axis in (COLUMNS, ROWS)}
        return {_PLACES[name]: getattr(self, name)}


_PLACES = {
    "learning_rate": LEARNING_RATE,
    "update_every": UPDATE_EVERY,
    "normalize": NORMALIZE,
}


def check_place(device: Any, storage: Any) -> None:
    place = choice("device", device, ("cpu", "cuda")), choice("layout", storage, ("sliced", "csr"))
    if place == ("cpu", "csr"):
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
