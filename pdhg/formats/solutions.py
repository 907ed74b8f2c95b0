"""Solution files: .sol, .json and .csv, as --output writes them."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pdhg.errors import InputError, printable
from pdhg.formats import escapes
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.report.tables import labels
from pdhg.report.target import atomic
from pdhg.result import Result
from pdhg.vertex.ranging import Ranges

VERSION = 1
CSV_HEADER = ["kind", "name", "value", "dual"]
# A spreadsheet would run a cell that begins with one of these. A leading ' keeps it text.
_FORMULA = re.compile(r"[=+\-@'\s]")
_SOL_ESCAPED = re.compile(r"[%\s\x00-\x1f\x7f-\x9f\ud800-\udfff]")
SOL_DUAL = "# dual "


def names_of(
    owner: Problem | Result, rows: int, columns: int
) -> tuple[Sequence[str], Sequence[str]]:
    return labels(owner.row_names, "R", rows), labels(owner.col_names, "C", columns)


def _plain(value: float) -> float | None:
    return value if math.isfinite(value) else None


def scalar_fields(result: Result) -> dict[str, Any]:
    """A result's numbers and words for JSON. As that has no NaN, None stands for it."""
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


def worst_fields(result: Result) -> dict[str, Any] | None:
    worst = result.worst
    return None if worst is None else vars(worst) | {"error": _plain(worst.error)}


def range_fields(result: Result, ranges: Ranges) -> dict[str, Any]:
    """The ranges for JSON, with None for an infinite end."""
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
    writer.writerow(CSV_HEADER)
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
    """The lines of a .sol file. Duals go in comments, which other programs pass over."""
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
    lines += [f"{SOL_DUAL}{name} {y!r}" for name, y in zip(rows, result.y.tolist(), strict=True)]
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
        stream.write(text.encode("utf-8", "surrogatepass"))
