"""Splits the CPLEX LP format into tokens."""

from pdhg_kernels.jit import Bytes, ConstBytes, Ints, Longs, at, inline, kernel
from pdhg_kernels.text.numbers import is_digit

NAME, NUMBER, PLUS, MINUS, LESS, MORE, EQUAL, COLON = range(8)
QUADRATIC, ARROW, DECIMAL_COMMA, STRAY, FREE, END = range(8, 14)

_NEWLINE, _SPACE, _BACKSLASH, _POINT, _COMMA, _STAR, _CARET = b"\n \\.,*^"
_PLUS, _MINUS, _LESS, _MORE, _EQUAL, _COLON = b"+-<>=:"
_OPEN, _CLOSE, _OPEN_ROUND, _CLOSE_ROUND, _E, _CAPITAL_E = b"[]()eE"
_INFINITY = tuple(b"infinity")


@inline
def _number_end(text: ConstBytes, i: int) -> int:
    while is_digit(text[at(i)]) or text[at(i)] == _POINT:
        i += 1
    if text[at(i)] == _E or text[at(i)] == _CAPITAL_E:
        first = i + 2 if text[at(i + 1)] == _PLUS or text[at(i + 1)] == _MINUS else i + 1
        if is_digit(text[at(first)]):
            i = first
            while is_digit(text[at(i)]):
                i += 1
    return i


@inline
def _name_end(text: ConstBytes, i: int) -> int:
    """Operators belong to a name only inside its brackets, as in x[t-1]."""
    depth, operator = 0, -1
    while text[at(i)] > _SPACE and text[at(i)] != _BACKSLASH:
        byte = text[at(i)]
        if byte == _OPEN or byte == _OPEN_ROUND:
            depth += 1
        elif (byte == _CLOSE or byte == _CLOSE_ROUND) and depth > 0:
            depth -= 1
            if depth == 0:
                operator = -1
        elif byte in (_PLUS, _MINUS, _LESS, _MORE, _EQUAL, _COLON, _STAR, _CARET):
            if depth == 0:
                return i
            if operator < 0:
                operator = i
        i += 1
    return i if operator < 0 else operator


@inline
def _is_label(text: ConstBytes, i: int) -> bool:
    i = _name_end(text, i)
    while text[at(i)] == _SPACE:
        i += 1
    return text[at(i)] == _COLON


@inline
def _spaced_name_end(text: ConstBytes, start: int) -> int:
    """The end of the word that starts here; or `start`, unless the word can only be a name."""
    stop, i = start, start
    while text[at(stop)] > _SPACE and text[at(stop)] != _COLON:
        stop += 1
    while text[at(i)] in (_PLUS, _MINUS, _LESS, _MORE, _EQUAL, _STAR, _CARET, _OPEN, _CLOSE):
        i += 1
    if is_digit(text[at(i)]) or (text[at(i)] == _POINT and is_digit(text[at(i + 1)])):
        i = _number_end(text, i)
    infinite = stop - i == 3 or stop - i == 8
    for k, letter in enumerate(_INFINITY):
        infinite = infinite and (i + k >= stop or text[at(i + k)] | _SPACE == letter)
    comment = text[at(start)] == _BACKSLASH and (stop == start + 1 or text[start - 1] != _SPACE)
    return start if i == stop or infinite or comment else stop


@kernel
def split_tokens(
    text: ConstBytes, spaced: bool, kinds: Bytes, starts: Longs, stops: Longs, lines: Ints
) -> int:
    """Find the tokens of `text`, which ends in a newline. Returns how many there are.

    If it is `spaced`, as Gurobi writes it, only a space or a colon ends a name.
    """
    count = line = i = 0
    while i < len(text):
        byte = text[at(i)]
        name_end = _spaced_name_end(text, i) if spaced else i
        if byte == _BACKSLASH and name_end == i:
            while text[at(i)] != _NEWLINE:
                i += 1
            continue
        start = i
        i += 1
        if byte <= _SPACE:
            line += byte == _NEWLINE
            continue
        following = text[at(i)]
        first = count == 0 or lines[at(count - 1)] != line
        if name_end > start:
            kind, i = NAME, name_end
        elif first and is_digit(byte) and _is_label(text, start):
            kind, i = NAME, _name_end(text, start)
        elif is_digit(byte) or (byte == _POINT and is_digit(following)):
            kind, i = NUMBER, _number_end(text, start)
            if text[at(i)] == _COMMA and is_digit(text[at(i + 1)]):
                kind, i = DECIMAL_COMMA, _number_end(text, i + 1)
        elif byte == _PLUS:
            kind = PLUS
        elif byte == _MINUS:
            kind = ARROW if following == _MORE else MINUS
            i += following == _MORE
        elif byte == _LESS or byte == _MORE:
            kind = LESS if byte == _LESS else MORE
            i += following == _EQUAL
        elif byte == _EQUAL:
            kind = LESS if following == _LESS else MORE if following == _MORE else EQUAL
            i += following == _LESS or following == _MORE or following == _EQUAL
        elif byte == _COLON:
            kind = COLON
        elif byte == _OPEN or byte == _CARET:
            kind = QUADRATIC
        elif byte == _STAR or byte == _CLOSE:
            kind = STRAY
        else:
            kind, i = NAME, _name_end(text, start)
        kinds[at(count)], lines[at(count)] = kind, line
        starts[at(count)], stops[at(count)] = start, i
        count += 1
    return count
