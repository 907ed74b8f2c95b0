"""Parses the sections of an LP file from its tokens.

A name's token carries the name's number as its value. Each section is followed by at least two END
tokens, so looking ahead is safe. A parser returns a fault, or 0, and the token where it stopped.
"""

import numpy as np

from pdhg_kernels.jit import ConstBytes, ConstFloats, ConstInts, Floats, Ints, inline, kernel
from pdhg_kernels.text.lp_tokens import (
    COLON,
    END,
    EQUAL,
    FREE,
    LESS,
    MINUS,
    MORE,
    NAME,
    NUMBER,
    PLUS,
)

WANT_TERM, WANT_OPERATOR, WANT_NUMBER, WANT_LINE_END, WANT_NAME = range(1, 6)
NOT_FINITE, MIXED, LOOSENED = range(6, 9)


@inline
def _signs(kinds: ConstBytes, i: int) -> tuple[float, int]:
    sign = 1.0
    while kinds[i] == PLUS or kinds[i] == MINUS:
        sign = -sign if kinds[i] == MINUS else sign
        i += 1
    return sign, i


@inline
def _compares(kind: int) -> bool:
    return LESS <= kind <= EQUAL


@inline
def _mirrored(kind: int) -> int:
    return EQUAL if kind == EQUAL else LESS + MORE - kind


@inline
def _apply(kind: int, value: float, lower: Floats, upper: Floats, index: int) -> None:
    if kind != LESS:
        lower[index] = value
    if kind != MORE:
        upper[index] = value


@kernel
def parse_rows(
    kinds: ConstBytes,
    values: ConstFloats,
    lines: ConstInts,
    i: int,
    objective: bool,
    labels: Ints,
    ends: Ints,
    lower: Floats,
    upper: Floats,
    names: Ints,
    coefficients: Floats,
) -> tuple[int, int, int]:
    """Parse constraints, or one objective, whose constant goes to `lower`. Also counts the rows.

    Row `r` gets its label (or -1), its number of terms in `ends`, and its two sides.
    """
    rows = terms = 0
    while kinds[i] != END:
        labels[rows], lower[rows], upper[rows] = -1, -np.inf, np.inf
        if kinds[i] == NAME and kinds[i + 1] == COLON:
            labels[rows] = values[i]
            i += 2
        elif rows > 0 and lines[i] == lines[i - 1]:
            return WANT_LINE_END, i, rows
        sign, after = _signs(kinds, i)
        left = NAME
        if not objective and kinds[after] == NUMBER and _compares(kinds[after + 1]):
            # "0 >= 2" is a row with no terms, but "2 <= x" and "2 <= 3 x" begin with their side.
            second = _signs(kinds, after + 2)[1]
            named = kinds[second + 1] == NAME and kinds[second + 2] != COLON
            if kinds[second] == NAME or (named and lines[second + 1] == lines[second]):
                left = _mirrored(kinds[after + 1])
                _apply(left, sign * values[after], lower, upper, rows)
                i = after + 2
        begin, first_term, constant, constants = i, terms, 0.0, 0
        while kinds[i] == PLUS or kinds[i] == MINUS or (i == begin and kinds[i] <= NUMBER):
            if left != NAME and i > begin and lines[i] > lines[i - 1]:
                sign, after = _signs(kinds, i)
                if kinds[after] == NUMBER and _compares(kinds[after + 1]):
                    return WANT_OPERATOR, i, rows  # a constant, or the next row's side?
            factor, i = _signs(kinds, i)
            if kinds[i] > NUMBER:
                return WANT_TERM, i, rows
            if kinds[i] == NUMBER:
                factor *= values[i]
                if not -np.inf < factor < np.inf:
                    return NOT_FINITE, i, rows
                i += 1
                if kinds[i] != NAME:
                    constant, constants = constant + factor, constants + 1
                    continue
            if kinds[i + 1] == COLON:
                return WANT_TERM, i, rows
            names[terms], coefficients[terms] = values[i], factor
            terms += 1
            i += 1
        ends[rows] = terms - first_term
        if objective:
            lower[rows] = constant
            return (0 if kinds[i] == END else WANT_TERM), i, 1
        if terms == first_term and constants > 1:  # such as 1 - 2 = 0, where numbers are names
            return WANT_NAME, i - 1, rows
        if _compares(kinds[i]):
            if left != NAME and (left == kinds[i] or left == EQUAL or kinds[i] == EQUAL):
                return MIXED, i, rows
            sign, after = _signs(kinds, i + 1)
            if kinds[after] != NUMBER:
                return WANT_NUMBER, after, rows
            _apply(kinds[i], sign * values[after], lower, upper, rows)
            i = after + 1
        elif left == NAME:
            return WANT_OPERATOR, i, rows
        lower[rows] -= constant
        upper[rows] -= constant
        rows += 1
    return 0, i, rows


@kernel
def parse_bounds(
    kinds: ConstBytes, values: ConstFloats, lines: ConstInts, i: int, lower: Floats, upper: Floats
) -> tuple[int, int]:
    """Set the bounds, which are indexed by name."""
    while kinds[i] != END:
        left, side = NAME, 0.0
        if kinds[i] != NAME:
            sign, i = _signs(kinds, i)
            if kinds[i] != NUMBER:
                return WANT_NUMBER, i
            if not _compares(kinds[i + 1]):
                return WANT_OPERATOR, i + 1
            left, side = _mirrored(kinds[i + 1]), sign * values[i]
            i += 2
            if kinds[i] != NAME:
                return WANT_NAME, i
        name, place = int(values[i]), i
        was_lower, was_upper = lower[name], upper[name]
        i += 1
        if left != NAME:
            _apply(left, side, lower, upper, name)
        if _compares(kinds[i]):
            if left != NAME and (left == kinds[i] or left == EQUAL or kinds[i] == EQUAL):
                return MIXED, i
            sign, after = _signs(kinds, i + 1)
            if kinds[after] != NUMBER:
                return WANT_NUMBER, after
            _apply(kinds[i], sign * values[after], lower, upper, name)
            i = after + 1
        elif left == NAME:
            if kinds[i] != FREE:
                return WANT_OPERATOR, i
            lower[name], upper[name] = -np.inf, np.inf
            i += 1
        if lower[name] < was_lower or upper[name] > was_upper:
            return LOOSENED, place
        if kinds[i] != END and lines[i] == lines[i - 1]:
            return WANT_LINE_END, i
    return 0, i
