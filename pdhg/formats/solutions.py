"""Solution files: .sol, .json and .csv, written by --output and read by --warm-start."""

import csv
import dataclasses
import io
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdhg.errors import InputError, printable
from pdhg.formats import escapes
from pdhg.formats.mps_records import not_a_number
from pdhg.formats.source import Source
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.report.tables import labels
from pdhg.report.target import atomic
from pdhg.result import Result
from pdhg.vertex.ranging import Ranges

VERSION = 1
_CSV_HEADER = ["kind", "name", "value", "dual"]
# A spreadsheet would run a cell that begins with one of these. A leading ' keeps it text.
_FORMULA = re.compile(r"[=+\-@'\s]")
_SOL_ESCAPED = re.compile(r"[%\s\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_SOL_DUAL = "# dual "

# The line if known, "variable" or "row", the name, and the value or dual value.
Entry = tuple[int | None, str, str, Any]


def names_of(
    owner: Problem | Result, rows: int, columns: int
) -> tuple[Sequence[str], Sequence[str]]:
    return labels(owner.row_names, "R", rows), labels(owner.col_names, "C", columns)


def _plain(value: float) -> float | None:
    return value if math.isfinite(value) else None


def scalar_fields(result: Result) -> dict[str, Any]:
    """As JSON has no NaN, a number that means nothing is None."""
    return {
        "status": str(result.status),
        "objective": _plain(result.objective),
        "dual_objective": _plain(result.dual_objective),
        "residuals": {k: _plain(v) for k, v in dataclasses.asdict(result.residuals).items()},
        "iterations": result.iterations,
        "seconds": result.seconds,
        "device": result.device,
        "message": result.message,
        "relaxed": result.relaxed,
        "vertex": result.basis is not None,
    }


def range_fields(result: Result, ranges: Ranges) -> dict[str, Any]:
    """An end that is infinite is None."""
    rows, columns = names_of(result, len(result.y), len(result.x))
    costs, sides = (
        {name: [*map(_plain, ends)] for name, ends in zip(names, table.tolist(), strict=True)}
        for names, table in ((columns, ranges.costs), (rows, ranges.sides))
    )
    return {"costs": costs, "sides": sides, "degenerate": ranges.degenerate}


def _as_json(result: Result, rows: Sequence[str], columns: Sequence[str]) -> str:
    def by_name(names: Sequence[str], values: Vector) -> dict[str, float | None]:
        return dict(zip(names, map(_plain, values.tolist()), strict=True))

    ray, side = result.certificate, rows if result.status == "infeasible" else columns
    document = {
        "format_version": VERSION,
        **scalar_fields(result),
        "x": by_name(columns, result.x),
        "reduced_costs": by_name(columns, result.reduced_costs),
        "y": by_name(rows, result.y),
        "row_activities": by_name(rows, result.row_activities),
        "certificate": None if ray is None else by_name(side, ray),
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _as_csv(result: Result, rows: Sequence[str], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_CSV_HEADER)
    writer.writerow(
        ["objective", result.status, _plain(result.objective), _plain(result.dual_objective)]
    )
    for kind, names, values, duals in (
        ("variable", columns, result.x, result.reduced_costs),
        ("row", rows, result.row_activities, result.y),
    ):
        for name, value, dual in zip(names, values.tolist(), duals.tolist(), strict=True):
            writer.writerow([kind, f"'{name}" if _FORMULA.match(name) else name, value, dual])
    if result.relaxed:  # of a kind that earlier readers know, and last, where it moves no other
        writer.writerow(
            ["objective", "relaxed", _plain(result.objective), _plain(result.dual_objective)]
        )
    # Without the mark, spreadsheets take UTF-8 for a legacy code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _as_sol(result: Result, rows: Sequence[str], columns: Sequence[str]) -> str:
    """Duals go in comments, which other programs pass over."""
    lines = [f"# Status = {result.status}", f"# Objective value = {result.objective!r}"]
    if any(
        _SOL_ESCAPED.search(name.replace("%", "")) or name[:1] in "#" for name in (*rows, *columns)
    ):
        lines.append(f"# {escapes.NAMES_NOTE}")
        rows, columns = (
            escapes.escape_names(names, _SOL_ESCAPED, lambda name: name.startswith("#"))
            for names in (rows, columns)
        )
    lines += ["# Relaxed = true: integrality was dropped from the model"] * result.relaxed
    lines += [f"{name} {value!r}" for name, value in zip(columns, result.x.tolist(), strict=True)]
    lines += [f"{_SOL_DUAL}{name} {y!r}" for name, y in zip(rows, result.y.tolist(), strict=True)]
    return "\n".join(lines) + "\n"


_WRITERS = {".sol": _as_sol, ".json": _as_json, ".csv": _as_csv}


def format_of(path: str) -> Callable[[Result, Sequence[str], Sequence[str]], str]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise InputError(f"{printable(path)}: a solution file must end in .sol, .json or .csv")
    return _WRITERS[suffix]


def write_solution(result: Result, path: str, suffix: str | None = None) -> None:
    text = (_WRITERS[suffix] if suffix else format_of(path))(
        result, *names_of(result, len(result.y), len(result.x))
    )
    with atomic(path) as stream:
        stream.write(text.encode())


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
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    try:
        header = [cell.strip().lower() for cell in next(reader)]
        places = [header.index(name) for name in _CSV_HEADER]
        for cells in reader:
            if not "".join(cells).strip():
                continue
            if len(cells) <= max(places) or "".join(cells[len(header) :]).strip():
                raise source.error(reader.line_num, f"expected {len(header)} cells")
            kind, name, value, dual = (cells[place].strip() for place in places)
            if kind not in ("objective", "variable", "row"):
                raise source.error(reader.line_num, f"'{printable(kind)}' is not a kind of entry")
            if kind != "objective":
                yield (
                    reader.line_num,
                    kind,
                    name.removeprefix("'"),
                    dual if kind == "row" else value,
                )
    except csv.Error as error:
        raise source.error(reader.line_num, str(error)) from None


def _sol_entries(source: Source, text: str) -> Iterator[Entry]:
    escaped = escapes.has_note(text[:1000].encode(), escapes.NAMES_NOTE)
    for number, line in enumerate(text.split("\n"), 1):
        kind = "row" if line.startswith(_SOL_DUAL) else "variable"
        words = line.removeprefix(_SOL_DUAL).split()
        if words and not words[0].startswith("#"):
            if len(words) != 2:
                raise source.error(number, "expected a name and a value")
            yield (
                number,
                kind,
                escapes.unescape(words[0], source) if escaped else words[0],
                words[1],
            )


def _entries(source: Source) -> Iterator[Entry]:
    text = source.decode(b"".join(chunk for _, chunk in source.chunks()))
    if text.lstrip().startswith("{"):
        return _json_entries(source, text)
    first = text.partition("\n")[0].lower()
    for delimiter in ",;\t":
        if set(_CSV_HEADER) <= {cell.strip().strip('"') for cell in first.split(delimiter)}:
            return _csv_entries(source, text, delimiter)
    return _sol_entries(source, text)


def describe_match(columns: int, rows: int, problem: Problem) -> str:
    m, n = problem.A.shape
    return f"The warm start matches {columns:,} of {n:,} columns and {rows:,} of {m:,} rows by name"


def read_start(path: str, problem: Problem) -> tuple[Vector, Vector, str]:
    """x and y by name, with zero for what the file lacks; and how much matched, unless all did."""
    source = Source(path)
    foreign: InputError | None = None  # about the first name that the model lacks
    named = dict(zip(("row", "variable"), names_of(problem, *problem.A.shape), strict=True))
    places = {kind: {name: k for k, name in enumerate(names)} for kind, names in named.items()}
    values = {kind: np.full(len(names), np.nan) for kind, names in named.items()}
    for line, kind, name, written in _entries(source):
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
    found = int(np.isfinite(x).sum()), int(np.isfinite(y).sum())
    if len(x) and not found[0]:
        raise foreign or source.error(None, "it has no values; is the file cut short?")
    if found[0] < len(x) and not foreign:
        name = printable(named["variable"][np.isnan(x).argmax()])
        text = f"variable '{name}' has no value, and starts at zero; is the file cut short?"
        warnings.warn(str(source.error(None, text)), stacklevel=2)
    whole = not foreign and found[0] == len(x) and found[1] in (0, len(y))
    return np.nan_to_num(x), np.nan_to_num(y), "" if whole else describe_match(*found, problem)
