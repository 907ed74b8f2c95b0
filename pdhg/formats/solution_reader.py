"""Reads a solution file as a start: one of ours, or another solver's."""

import contextlib
import csv
import io
import json
import math
import os
import re
import warnings
from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

import numpy as np

from pdhg.errors import InputError
from pdhg.formats import escapes, other_solutions
from pdhg.formats.places import Entry, placed
from pdhg.formats.solutions import CSV_HEADER, SOL_DUAL, SOL_STATUS, VERSION
from pdhg.formats.source import Source, not_a_number, quote
from pdhg.model.validation import Vector
from pdhg.report.tables import Names
from pdhg.report.target import PathLike
from pdhg.result import Result

_ADVICE = (
    "A start is a file that pdhg wrote, such as CSV with the columns kind, name, value and dual; "
    "the plain .sol of HiGHS, Gurobi, CBC or SCIP; or lines of `name value`"
)
_MOST_TITLE_LINES = 20  # above a CSV file's header


def _json_entries(source: Source) -> Iterator[Entry]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            raise source.error(None, "a name is given twice")
        return members

    try:
        document = json.loads(source.text(), object_pairs_hook=without_repeats, parse_int=float)
    except (json.JSONDecodeError, RecursionError) as error:
        raise source.error(getattr(error, "lineno", None), "this is not valid JSON") from None
    if document.get("format_version", VERSION) != VERSION:
        raise source.error(None, "its format_version is unknown to this release of pdhg")
    for key, kind in ("x", "variable"), ("y", "row"):
        if not isinstance(values := document.get(key, None if key == "x" else {}), dict):
            raise source.error(None, f'"{key}" must map names to values. {_ADVICE}')
        yield from ((None, kind, name, value) for name, value in values.items())


def _csv_entries(source: Source, titles: int, names: Names) -> Iterator[Entry]:
    lines, known = io.StringIO(source.text(), newline=""), {*names[0], *names[1]}
    header = [lines.readline() for _ in range(titles + 1)][-1].lower()
    reader = csv.reader(lines, delimiter=(delimiter := max(",;\t|", key=header.count)))
    headings = [cell.strip().strip('"') for cell in header.split(delimiter)]
    if not set(CSV_HEADER) <= set(headings):
        raise source.error(titles + 1, "commas, semicolons or tabs must part the columns")
    try:
        for cells in filter(lambda cells: "".join(cells).strip(), reader):
            line, row = titles + 1 + reader.line_num, dict(zip(headings, cells, strict=False))
            if not row.keys() >= {*CSV_HEADER} or "".join(cells[len(headings) :]).strip():
                raise source.error(line, f"expected {len(headings)} cells, not {len(cells)}")
            if (kind := row["kind"].strip()) not in ("objective", "variable", "row"):
                raise source.error(line, f"{quote(kind)} is not a kind of entry")
            if kind != "objective":
                name = row["name"].lstrip().removeprefix("'")
                name = name if name in known else normalize("NFC", name.strip())  # as retyped
                yield line, kind, name, row["dual" if kind == "row" else "value"].strip()
    except csv.Error as error:
        raise source.error(titles + 1 + reader.line_num, str(error)) from None


def _sol_entries(source: Source) -> Iterator[Entry]:
    escaped = source.says(escapes.NAMES_NOTE)
    for number, line in source.numbered_lines():
        kind = "row" if line.startswith(SOL_DUAL) else "variable"
        words = line.removeprefix(SOL_DUAL).split()
        if words and not words[0].startswith("#"):
            if len(words) != 2:
                raise source.error(number, f"expected a name and a value. {_ADVICE}")
            name = escapes.unescape(words[0], source) if escaped else words[0]
            yield number, kind, name, words[1]


def _entries(source: Source, names: Names) -> tuple[Iterator[Entry], bool, bool]:
    """The file's entries, whether its format is ours, and whether it leaves zeros out."""
    if source.says(SOL_STATUS):
        return _sol_entries(source), True, False
    if source.body.startswith(b"{"):
        return _json_entries(source), True, False
    for titles, line in enumerate(source.head[:10_000].splitlines()[: _MOST_TITLE_LINES + 1]):
        if {*map(str.encode, CSV_HEADER)} <= set(re.findall(rb"\w+", line.lower())):
            return _csv_entries(source, titles, names), True, False
    entries, without_zeros = other_solutions.entries(source)
    return entries or _sol_entries(source), False, without_zeros


def _numbers(source: Source, entries: Iterator[Entry]) -> Iterator[Entry]:
    for line, kind, name, written in entries:
        try:
            value = float(str(written))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            cause = not_a_number(str(written).encode(errors="replace"))
            raise source.error(line, f"{kind} {quote(name)}: {cause}")
        yield line, kind, name, value


def would_be_lost(path: PathLike, result: Result) -> bool:
    """Whether the result is no answer, and the file holds values or something unknown."""
    if math.isfinite(result.objective) or not os.path.isfile(path):
        return False
    with contextlib.suppress(InputError), contextlib.closing(Source(path)) as source:
        return next(_entries(source, ((), ()))[0], None) is not None
    return True


def read_start(source: Source, names: Names) -> tuple[Vector, Vector, tuple[int, int] | None]:
    """x and y by name, with zero for what the file lacks; and how many matched, unless all did."""
    entries, is_ours, without_zeros = _entries(source, names)
    (duals, values), foreign = placed(source, _numbers(source, entries), names, is_ours)
    y, x = (np.zeros(len(own)) for own in names)
    x[list(values)], y[list(duals)] = list(values.values()), list(duals.values())
    found = len(x) if without_zeros and (values or not foreign) else len(values)
    if len(x) and not found:
        cause = "it has no values: its run had none, or it is cut short"
        raise foreign or source.error(None, cause)
    if found < len(x) and not foreign:
        name = quote(next(name for j, name in enumerate(names[1]) if j not in values))
        text = f"variable {name} has no value, and starts at zero; is the file cut short?"
        warnings.warn(str(source.error(None, text)), stacklevel=2)
    whole = not foreign and found == len(x) and len(duals) in (0, len(y))
    return x, y, None if whole else (found, len(duals))
