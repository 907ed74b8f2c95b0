"""Writes free-format MPS."""

import decimal
import math
import re
from collections.abc import Iterator, Sequence

from pdhg.errors import InputError
from pdhg.formats import escapes
from pdhg.formats.mps_reader import KEYWORDS
from pdhg.formats.mps_sections import EXACT_RANGE_LENGTH
from pdhg.problem import Problem, describe_row

_RESERVED = {word.decode() for word in KEYWORDS} | {"MARKER", "'MARKER'"}
_MARKER = "    MARKER    'MARKER'                 {}\n"
NAMES = escapes.NameRules(
    re.compile(r"[%\s\x00-\x1f\x7f-\x9f\ud800-\udfff]"),
    lambda name: name[:1] in "$*" or name.upper() in _RESERVED,
)


def shortest(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(value).removesuffix(".0").replace("inf", "1e+30")


def _line(kind: str, first: str, second: str, value: str) -> str:
    """A line of data, aligned to the fixed columns as far as the names allow."""
    return f" {kind:<2} {first:<8}  {second:<8}  {value}".rstrip() + "\n"


def _row(lower: float, upper: float) -> tuple[str, float, str | None]:
    """A row's type, right-hand side and range."""
    if lower == upper:
        return "E", lower, None
    if lower == -math.inf:
        return "L", upper, None
    if upper == math.inf:
        return "G", lower, None
    width = upper - lower
    if lower + width == upper:
        return "G", lower, shortest(width)
    if upper - width == lower:
        return "L", upper, shortest(width)
    # No float is the right width, so give more digits, to be added to the side nearer zero.
    exact = decimal.Context(prec=60).subtract(decimal.Decimal(upper), decimal.Decimal(lower))
    digits = f"{exact:.{EXACT_RANGE_LENGTH + 10}e}"
    return ("G", lower, digits) if abs(lower) < abs(upper) else ("L", upper, digits)


def _bounds(lower: float, upper: float, is_integer: bool) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", shortest(lower)
    elif lower == -math.inf and upper == math.inf:
        yield "FR", ""
    else:
        if lower == -math.inf:
            yield "MI", ""
        elif lower != 0 or upper < 0:
            yield "LO", shortest(lower)
        if upper != math.inf:
            yield "UP", shortest(upper)
        elif is_integer:  # or it would be taken for binary
            yield "PL", ""


def unused_name(name: str, *taken: Sequence[str]) -> str:
    while any(name in names for names in taken):
        name += "_"
    return name


def lines(p: Problem, rows: Sequence[str], columns: Sequence[str], escaped: bool) -> Iterator[str]:
    if (crossed := p.row_lower > p.row_upper).any():
        row = describe_row(p, int(crossed.argmax()))
        raise InputError(f"MPS cannot hold {row}, whose lower side is above its upper; write .lp")
    # Some readers take a set's name for a row or a column if there is one of that name.
    objective, sides, ranges, bounds = (
        unused_name(name, rows, columns) for name in ("obj", "B", "RNG", "BND")
    )
    shapes = list(map(_row, p.row_lower.tolist(), p.row_upper.tolist()))
    yield f"* {escapes.RELAXED_NOTE}\n" * p.relaxed
    yield f"* {escapes.NAMES_NOTE}\n" * escaped + "NAME\n" + "OBJSENSE\n    MAX\n" * p.maximize
    yield f"ROWS\n N  {objective}\n"
    yield from (f" {shape[0]}  {name}\n" for name, shape in zip(rows, shapes, strict=True))
    yield "COLUMNS\n"
    matrix = p.A.tocsc()
    starts = matrix.indptr.tolist()
    whole = [False] * (len(columns) + 1) if p.integers is None else [*p.integers.tolist(), False]
    for j, (name, cost) in enumerate(zip(columns, p.c.tolist(), strict=True)):
        if whole[j] and not whole[j - 1]:
            yield _MARKER.format("'INTORG'")
        entries = slice(starts[j], starts[j + 1])
        if cost or starts[j] == starts[j + 1]:
            yield _line("", name, objective, shortest(cost))
        pairs = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        yield from (_line("", name, rows[i], shortest(value)) for i, value in pairs)
        if whole[j] and not whole[j + 1]:
            yield _MARKER.format("'INTEND'")
    yield "RHS\n"
    if p.offset:
        yield _line("", sides, objective, shortest(-p.offset))
    for name, (_, side, _) in zip(rows, shapes, strict=True):
        if side:
            yield _line("", sides, name, shortest(side))
    yield "RANGES\n" * any(shape[2] for shape in shapes)
    for name, (_, _, width) in zip(rows, shapes, strict=True):
        if width:
            yield _line("", ranges, name, width)
    yield "BOUNDS\n"
    for name, *ends in zip(columns, p.lower.tolist(), p.upper.tolist(), whole, strict=False):
        yield from (_line(kind, bounds, name, value) for kind, value in _bounds(*ends))
    yield "ENDATA\n"
