"""Tells from a number's digits whether a person typed it, or it may have been rounded."""

import numpy as np

from pdhg.model.validation import Vector


def _fits(values: Vector, decimals: Vector | int, most_digits: int = 13) -> np.ndarray:
    """Whether so many decimals give each value, but for its last bit or two."""
    scaled = abs(values) * 10.0**decimals
    return (abs(scaled - np.round(scaled)) <= 4e-16 * scaled) & (scaled < 10.0**most_digits)


def _has_digits(values: Vector, significant: int) -> np.ndarray:
    return _fits(values, significant - 1 - np.floor(np.log10(abs(values))))


def is_whole(values: Vector) -> np.ndarray:
    return values == np.round(values)


def is_typed(values: Vector) -> np.ndarray:
    """Whether each has so few digits that it counts as exact, and is no float32."""
    short = is_whole(values) | _has_digits(values, 6) | _fits(values, 2, 15)
    few_decimals = _fits(values, 4) | (_fits(values, 6) & ~_has_digits(values, 9))
    return short | (few_decimals & (values != values.astype(np.float32)))


def is_single(values: Vector) -> np.ndarray:
    """Whether each has been through a float32, or been printed with as few digits as one has."""
    return ((values == values.astype(np.float32)) | _has_digits(values, 9)) & ~is_typed(values)
