"""Writes the CPLEX LP format."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pdhg.formats import escapes
from pdhg.formats.lp_stream import RESERVED
from pdhg.formats.mps_writer import shortest, unused_name
from pdhg.problem import Problem

# Other readers take these for the start of a number.
_BAD_START = re.compile(rf"[\d.,]|e\d*$|e[\de]|inf|nan|{escapes.RANGE_PREFIX}", re.IGNORECASE)
_LINE_LENGTH = 200
NAMES = escapes.NameRules(
    re.compile(r"""[^A-Za-z0-9!"#$&(),.?@_`'{}|~]"""),
    lambda name: not name or _BAD_START.match(name) or name.lower() in RESERVED,
)


def _terms(values: Iterable[float], names: Iterable[str]) -> list[str]:
    return [
        f"{'-' if value < 0 else '+'} {shortest(abs(value))} {name}"
        for value, name in zip(values, names, strict=True)
    ]


def _wrapped(label: str, parts: list[str]) -> Iterator[str]:
    line = f" {label}:"
    for part in parts:
        if len(line) + len(part) > _LINE_LENGTH and not line.endswith(":"):
            yield line + "\n"
            line = " "
        line = f"{line} {part}"
    yield line + "\n"


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == -math.inf and upper == math.inf:
        return f" {name} free\n"
    if lower == upper:
        return f" {name} = {shortest(lower)}\n"
    if upper == math.inf:
        return "" if lower == 0 else f" {name} >= {shortest(lower)}\n"
    return f" {lower if lower == -math.inf else shortest(lower)} <= {name} <= {shortest(upper)}\n"


def lines(p: Problem, rows: Sequence[str], columns: Sequence[str], escaped: bool) -> Iterator[str]:
    # The format has no two-sided row that all solvers read, so such a row gets a variable.
    ranged = (p.row_lower != p.row_upper) & (p.row_lower > -np.inf) & (p.row_upper < np.inf)
    yield f"\\ {escapes.NAMES_NOTE}\n" * escaped
    yield f"\\ {escapes.RANGES_NOTE}\n" * bool(ranged.any())
    yield f"\\ {escapes.RELAXED_NOTE}\n" * p.relaxed
    yield "Maximize\n" if p.maximize else "Minimize\n"
    # Zero costs too: readers number the variables in order of first use.
    constant = [term.rstrip() for term in _terms([p.offset], [""]) if p.offset]
    yield from _wrapped(unused_name("obj", rows), _terms(p.c.tolist(), columns) + constant)
    yield "Subject To\n"
    starts, range_bounds = p.A.indptr.tolist(), []
    sides = zip(rows, p.row_lower.tolist(), p.row_upper.tolist(), ranged.tolist(), strict=True)
    for i, (name, lower, upper, two_sided) in enumerate(sides):
        entries = slice(starts[i], starts[i + 1])
        names = (columns[j] for j in p.A.indices[entries].tolist())
        parts = _terms(p.A.data[entries].tolist(), names) or [f"0 {columns[0]}" if columns else "0"]
        if two_sided:
            parts.append(f"- 1 {escapes.RANGE_PREFIX}{i} = 0")
            range_bounds.append(_bound(f"{escapes.RANGE_PREFIX}{i}", lower, upper))
        else:
            operator = "=" if lower == upper else "<=" if lower == -math.inf else ">="
            parts[-1] += f" {operator} {shortest(upper if operator == '<=' else lower)}"
        yield from _wrapped(name, parts)
    yield "Bounds\n"
    yield from map(_bound, columns, p.lower.tolist(), p.upper.tolist())
    yield from range_bounds
    if p.integers is not None:
        yield "Generals\n"
        yield from (f" {name}\n" for name in itertools.compress(columns, p.integers))
    yield "End\n"
