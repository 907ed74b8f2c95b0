"""Reads a solution file as a start: one of ours, or another solver's."""

import contextlib
import csv
import io
import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdhg.errors import InputError, printable
from pdhg.formats import escapes, other_solutions
from pdhg.formats.mps_records import not_a_number
from pdhg.formats.other_solutions import Entry
from pdhg.formats.places import places_of
from pdhg.formats.solutions import CSV_HEADER, SOL_DUAL, VERSION, names_of
from pdhg.formats.source import Source
from pdhg.model.validation import Vector
from pdhg.problem import Problem


def _json_entries(source: Source, text: str) -> Iterator[Entry]:
    try:
        document = json.loads(text, object_pairs_hook=lambda pairs: _without_repeats(source, pairs))
    except (json.JSONDecodeError, RecursionError) as error:
        raise source.error(getattr(error, "lineno", None), "this is not valid JSON") from None
    if document.get("format_version", VERSION) != VERSION:
        raise source.error(None, "its format_version is unknown to this release of pdhg")
    for key, kind in ("x", "variable"), ("y", "row"):
        if not isinstance(values := document.get(key, None if key == "x" else {}), dict):
            raise source.error(None, f'"{key}" must map names to values, as --output writes it')
        yield from ((None, kind, name, value) for name, value in values.items())


def _without_repeats(source: Source, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise source.error(None, "a name is given twice")
    return members


def _csv_entries(source: Source, text: str, delimiter: str) -> Iterator[Entry]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    try:
        header = [cell.strip().lower() for cell in next(reader)]
        places = [header.index(name) for name in CSV_HEADER]
        for cells in reader:
            if not "".join(cells).strip():
                continue
            if len(cells) <= max(places) or "".join(cells[len(header) :]).strip():
                raise source.error(reader.line_num, f"expected {len(header)} cells")
            kind, _, value, dual = (cells[place].strip() for place in places)
            if kind not in ("objective", "variable", "row"):
                raise source.error(reader.line_num, f"'{printable(kind)}' is not a kind of entry")
            if kind != "objective":
                name = cells[places[1]].lstrip().removeprefix("'")  # it may end in a space
                yield reader.line_num, kind, name, dual if kind == "row" else value
    except csv.Error as error:
        raise source.error(reader.line_num, str(error)) from None


def _sol_entries(source: Source, text: str) -> Iterator[Entry]:
    escaped = escapes.has_note(text[:1000].encode(), escapes.NAMES_NOTE)
    for number, line in enumerate(text.split("\n"), 1):
        kind = "row" if line.startswith(SOL_DUAL) else "variable"
        words = line.removeprefix(SOL_DUAL).split()
        if words and not words[0].startswith("#"):
            if len(words) != 2:
                raise source.error(number, "expected a name and a value")
            yield (
                number,
                kind,
                escapes.unescape(words[0], source) if escaped else words[0],
                words[1],
            )


def _entries(source: Source) -> tuple[Iterator[Entry], bool]:
    """The file's entries, and whether its format leaves zeros out."""
    data = b"".join(source.blocks())
    first = data[:1000].decode("latin-1").replace("\r", "\n").partition("\n")[0].lower()
    for delimiter in ",;\t":
        if set(CSV_HEADER) <= {cell.strip().strip('"') for cell in first.split(delimiter)}:
            with contextlib.suppress(UnicodeDecodeError):  # a name may hold any character
                return _csv_entries(source, data.decode("utf-8", "surrogatepass"), delimiter), False
            return _csv_entries(source, source.decode(data), delimiter), False
    text = source.decode(b"".join(chunk for _, chunk in source.chunks([data])))
    if other := other_solutions.entries(source, text):
        return other
    return (_json_entries if text.lstrip().startswith("{") else _sol_entries)(source, text), False


def describe_match(columns: int, rows: int, problem: Problem) -> str:
    m, n = problem.A.shape
    return f"The warm start matches {columns:,} of {n:,} columns and {rows:,} of {m:,} rows by name"


def read_start(path: str, problem: Problem) -> tuple[Vector, Vector, str]:
    """x and y by name, with zero for what the file lacks; and how much matched, unless all did."""
    source = Source(path)
    foreign: InputError | None = None  # about the first name that the model lacks
    named = dict(zip(("row", "variable"), names_of(problem, *problem.A.shape), strict=True))
    listed, without_zeros = _entries(source)
    entries = list(listed)
    written_names = {name for _, _, name, _ in entries}
    places = {kind: places_of(names, kind, written_names) for kind, names in named.items()}
    values = {kind: np.full(len(names), np.nan) for kind, names in named.items()}
    for line, kind, name, written in entries:
        name = name if name in places[kind] else name.strip()
        what = f"{kind} '{printable(name)}'"
        if name not in places[kind]:
            foreign = foreign or source.error(line, f"the model has no {what}")
            continue
        if not np.isnan(values[kind][places[kind][name]]):
            raise source.error(line, f"{what} is given twice")
        try:
            value = float(str(written))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise source.error(line, f"{what}: {not_a_number(source, str(written).encode())}")
        values[kind][places[kind][name]] = value
    x, y = values["variable"], values["row"]
    if without_zeros and (np.isfinite(x).any() or not foreign):
        x = np.nan_to_num(x)
    found = int(np.isfinite(x).sum()), int(np.isfinite(y).sum())
    if len(x) and not found[0]:
        raise foreign or source.error(None, "it has no values; is the file cut short?")
    if found[0] < len(x) and not foreign:
        name = printable(named["variable"][np.isnan(x).argmax()])
        text = f"variable '{name}' has no value, and starts at zero; is the file cut short?"
        warnings.warn(str(source.error(None, text)), stacklevel=2)
    whole = not foreign and found[0] == len(x) and found[1] in (0, len(y))
    return np.nan_to_num(x), np.nan_to_num(y), "" if whole else describe_match(*found, problem)
