"""Checks of single arguments. Each returns the value as a plain Python type."""

import numbers
import sys
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from pdhg.errors import InputError, suggest


def number(name: str, value: Any, wanted: str, is_good: Callable[[Any], bool]) -> Any:
    is_real = isinstance(value, float | int | numbers.Real) and not isinstance(value, bool)
    if not (is_real and is_good(value)):
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return value


def finite(name: str, value: Any, zero: bool = False) -> float:
    """A positive number, or with `zero` also 0."""
    wanted = f"a finite number, {'0 or more' if zero else 'above 0'}"
    most = sys.float_info.max if isinstance(value, int) else np.inf
    return float(number(name, value, wanted, lambda v: 0 < v < most or (zero and v == 0)))


def whole_number(name: str, value: Any, least: int) -> int:
    wanted = f"a whole number, {least} or more"
    return int(number(name, value, wanted, lambda v: least <= v < 2**62 and v == int(v)))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
    return value
