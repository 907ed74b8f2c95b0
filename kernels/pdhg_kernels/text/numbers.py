"""Decimal text to float64, correctly rounded."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdhg_kernels.jit import Bytes, ConstBytes, ConstLongs, Floats, at, inline, kernel

LONGEST_TOKEN = 4096
_POWERS = np.array([float(10**k) for k in range(23)])
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b"+-.09de"
_LOWER_CASE = 32


@intrinsic
def _strtod(typing: Any, digits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        text = context.make_array(digits)(context, builder, args[0]).data
        kind = ir.FunctionType(ir.DoubleType(), [text.type, text.type])
        function = cgutils.get_or_insert_function(builder.module, kind, "strtod")
        return builder.call(function, [text, text.type(None)])

    return types.float64(digits), generate


@inline
def is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@inline
def _parse(text: ConstBytes, i: int, stop: int, digits: Bytes) -> float:
    sign = -1.0 if text[at(i)] == _MINUS else 1.0
    if text[at(i)] == _MINUS or text[at(i)] == _PLUS:
        i += 1
    count = mantissa = exponent = points = 0
    while i < stop:
        byte = text[at(i)]
        if is_digit(byte):
            digits[at(count)] = byte
            count += 1
            if mantissa < 2**53:
                mantissa = 10 * mantissa + (byte - _ZERO)
            exponent -= points
        elif byte == _POINT and points == 0:
            points = 1
        else:
            break
        i += 1
    if count == 0:
        return np.nan
    if i < stop:
        letter = text[at(i)] | _LOWER_CASE
        if (letter != _E and letter != _D) or i + 1 == stop:
            return np.nan
        direction = -1 if text[at(i + 1)] == _MINUS else 1
        i += 2 if text[at(i + 1)] == _MINUS or text[at(i + 1)] == _PLUS else 1
        if i == stop:
            return np.nan
        written = 0
        for k in range(i, stop):
            if not is_digit(text[at(k)]):
                return np.nan
            if written < 90_000:
                written = 10 * written + (text[at(k)] - _ZERO)
        exponent += direction * written
    if mantissa < 2**53 and -22 <= exponent <= 22:  # both exact, so one rounding
        if exponent < 0:
            return sign * (mantissa / _POWERS[at(-exponent)])
        return sign * (mantissa * _POWERS[at(exponent)])
    # The C library gets digits and an exponent but no decimal point, which the locale could change.
    digits[count] = _E
    digits[count + 1] = _MINUS if exponent < 0 else _PLUS
    exponent = -exponent if exponent < 0 else exponent
    for place in range(count + 7, count + 1, -1):
        digits[place] = _ZERO + exponent % 10
        exponent //= 10
    digits[count + 8] = 0
    return sign * _strtod(digits)


@kernel
def _parse_all(
    text: ConstBytes, starts: ConstLongs, stops: ConstLongs, digits: Bytes, values: Floats
) -> None:
    for k in range(len(starts)):
        fits = 0 < stops[k] - starts[k] <= LONGEST_TOKEN
        values[k] = _parse(text, starts[k], stops[k], digits) if fits else np.nan


def parse_numbers(text: ConstBytes, starts: ConstLongs, stops: ConstLongs) -> Floats:
    """The value of each token, or NaN for one that is no number. Exponents take E or D."""
    values = np.empty(len(starts))
    _parse_all(text, starts, stops, np.empty(LONGEST_TOKEN + 16, np.uint8), values)
    return values
