"""Writes solution files, which are .sol, .json or .csv, and basis files."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Callable, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

from pdhg.errors import InputError, printable
from pdhg.formats import escapes, mps_writer
from pdhg.model.validation import Vector
from pdhg.report.tables import Names, names_of
from pdhg.report.target import PathLike, atomic
from pdhg.result import Result

VERSION = 1
CSV_HEADER = ["kind", "name", "value", "dual"]
# A spreadsheet would run a cell that begins with one of these. A leading ' keeps it text.
_FORMULA = re.compile(r"[=+\-@'\s]")
_SOL_NAMES = mps_writer.NAMES._replace(bad_start=lambda name: name[:1] in "#")
SOL_STATUS, SOL_DUAL = "# Status =", "# dual "


def plain(value: float) -> float | None:
    return value if math.isfinite(value) else None


def scalar_fields(result: Result) -> dict[str, Any]:
    """A result's numbers and words for JSON. As that has no NaN, None stands for it."""
    return {
        "status": str(result.status),
        "objective": plain(result.objective),
        "dual_objective": plain(result.dual_objective),
        "residuals": {k: plain(v) for k, v in dataclasses.asdict(result.residuals).items()},
        "iterations": result.iterations,
        "seconds": result.seconds,
        "device": result.device,
        "message": result.message,
        "relaxed": result.relaxed,
        "vertex": result.basis is not None,
    }


def _with_values(result: Result, *names: Sequence[str]) -> Names:
    """The rows and columns that get a value: none, where the point means nothing."""
    return names if math.isfinite(result.objective) or result.status == "unbounded" else ((), ())


def _as_json(result: Result, rows: Sequence[str], columns: Sequence[str]) -> str:
    def by_name(names: Sequence[str], values: Vector) -> dict[str, float | None]:
        return dict(zip(names, map(plain, values.tolist()), strict=False))

    ray, side = result.certificate, rows if result.status == "infeasible" else columns
    rows, columns = _with_values(result, rows, columns)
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
    objectives = plain(result.objective), plain(result.dual_objective)
    writer.writerows([CSV_HEADER, ["objective", result.status, *objectives]])
    rows, columns = _with_values(result, rows, columns)
    for kind, names, values, duals in (
        ("variable", columns, result.x, result.reduced_costs),
        ("row", rows, result.row_activities, result.y),
    ):
        for name, value, dual in zip(names, values.tolist(), duals.tolist(), strict=False):
            writer.writerow([kind, f"'{name}" if _FORMULA.match(name) else name, value, dual])
    if result.relaxed:  # of a kind that earlier readers know, and last, where it moves no other
        writer.writerow(["objective", "relaxed", *objectives])
    # Without the mark, spreadsheets take UTF-8 for a legacy code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def as_sol(result: Result, rows: Sequence[str], columns: Sequence[str]) -> str:
    """The lines of a .sol file. Duals go in comments, which other programs pass over."""
    lines = [f"{SOL_STATUS} {result.status}", f"# Objective value = {result.objective!r}"]
    (rows, columns), escaped = _SOL_NAMES.fit(_with_values(result, rows, columns))
    lines += [f"# {escapes.NAMES_NOTE}"] * escaped
    lines += ["# Relaxed = true: integrality was dropped from the model"] * result.relaxed
    lines += [f"{name} {value!r}" for name, value in zip(columns, result.x.tolist(), strict=False)]
    lines += [f"{SOL_DUAL}{name} {y!r}" for name, y in zip(rows, result.y.tolist(), strict=False)]
    return "\n".join(lines) + "\n"


def as_basis(result: Result, *names: Sequence[str]) -> str:
    """A vertex in the MPS basis format, which pairs each basic column with a row that is not.

    What is not listed is at its lower bound if it is a column, and basic if it is a row.
    """
    if (basis := result.basis) is None:
        raise InputError("the result has no basis; solve with vertex=True")
    (rows, columns), escaped = mps_writer.NAMES.fit(names)
    lines = [f"* {escapes.NAMES_NOTE}"] * escaped + ["NAME"]
    binding = (pair for pair in zip(rows, basis.rows, strict=True) if pair[1] != "basic")
    for name, (row, side) in zip(compress(columns, basis.columns == "basic"), binding, strict=True):
        lines.append(f" {'XU' if side == 'upper' else 'XL'} {name:<8}  {row}")
    # The format ignores a second name here, but CLP skips a line without one.
    lines += [f" UL {name:<8}  _dummy_" for name in compress(columns, basis.columns == "upper")]
    return "\n".join([*lines, "ENDATA", ""])


_WRITERS = {".sol": as_sol, ".json": _as_json, ".csv": _as_csv}


def format_of(path: PathLike) -> Callable[..., str]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise InputError(f"{printable(str(path))}: a solution file must end in .sol, .json or .csv")
    return _WRITERS[suffix]


def write_result(result: Result, path: PathLike, text_of: Callable[..., str]) -> None:
    text = text_of(result, *names_of(result, len(result.y), len(result.x)))
    with atomic(path) as stream:
        stream.write(text.encode("utf-8", "surrogatepass"))
