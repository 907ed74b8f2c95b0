"""Reads a basis file: HiGHS's, or the MPS basis format as we, Clp, Gurobi and lp_solve use it."""

import contextlib
import os
import re
from collections.abc import Collection, Sequence

import numpy as np

from pdhg.errors import printable
from pdhg.formats import escapes, mps_writer
from pdhg.formats.places import places_of
from pdhg.formats.source import Source
from pdhg.model.statuses import BASIC, LOWER, UPPER, ZERO, Codes, Statuses
from pdhg.report.target import PathLike

Line = tuple[int, list[str]]  # its number and its words

_ROW_STATUSES = {"XU": UPPER, "XL": LOWER}  # of the row that a basic column is paired with
_COLUMN_STATUSES = {"UL": UPPER, "LL": LOWER, "BS": BASIC}
_HIGHS_STATUSES = {"0": LOWER, "1": BASIC, "2": UPPER, "3": ZERO, "4": LOWER}
_BEGINNING = re.compile(rb"(\*.*\n|\s)*(HiGHS[ _]|NAME.*\n\s*(X[UL] |[UL]L |BS |ENDATA))")
# Gurobi and lp_solve tell a row's side from its slack, which only their own model knows.
_BY_SLACKS = re.compile(r" \d+ Variables \d+ Constraints$| Rows \d+ Cols \d+ Iters \d+$")
_RANGE_SLACK = "MPS_Rg"  # and the row's name: a variable that Gurobi adds to a two-sided row


class _Side:
    """The rows or the columns, by their names and by the names that a model file gives them."""

    def __init__(
        self, source: Source, kind: str, names: Sequence[str], written: Collection[str]
    ) -> None:
        self._source, self.kind = source, kind
        escaped = escapes.escape_names(names, mps_writer.BAD_CHARACTER, mps_writer.bad_start)
        self._spellings = [places_of(some, kind, written) for some in (names, escaped)]
        self.codes: Codes = np.full(len(names), BASIC if kind == "row" else LOWER, np.int8)

    def has(self, name: str) -> bool:
        return any(name in spelling for spelling in self._spellings)

    def set(self, line: int, name: str, status: int, escaped: bool = False) -> None:
        first, second = self._spellings[:: -1 if escaped else 1]
        place = first.get(name, second.get(name))
        if place is None:
            raise self._source.error(line, f"the model has no {self.kind} '{printable(name)}'")
        self.codes[place] = status


def holds_a_basis(path: PathLike) -> bool:
    """Whether a file has a basis and not a solution. A pipe is judged by its name."""
    if (named := os.fspath(path).lower().endswith(".bas")) or not os.path.isfile(path):
        return named
    with contextlib.closing(Source(path).blocks()) as blocks:
        return bool(_BEGINNING.match(next(blocks, b"")[:1000].replace(b"\r", b"\n")))


def read_basis(path: PathLike, rows: Sequence[str], columns: Sequence[str]) -> Statuses:
    """Read a basis. A row that binds on a side that the file does not tell gets ZERO."""
    source = Source(path)
    data = b"".join(chunk for _, chunk in source.chunks())
    numbered = enumerate(source.decode(data).split("\n"), 1)
    lines = [(k, line.split()) for k, line in numbered if line.strip() and line[0] != "*"]
    written = {word for _, words in lines if words[0] != "NAME" for word in words}
    sides = _Side(source, "variable", columns, written), _Side(source, "row", rows, written)
    if lines and lines[0][1][0].startswith("HiGHS"):
        _read_highs(source, lines, sides)
    else:
        _read_mps(source, lines, *sides, escapes.has_note(data[:1000], escapes.NAMES_NOTE))
    basic = sum(np.count_nonzero(side.codes == BASIC) for side in sides)
    if basic != len(rows):
        raise source.error(
            None, f"{basic:,} entries are basic, but the model has {len(rows):,} rows"
        )
    return Statuses(*(side.codes for side in sides))


def _read_mps(
    source: Source, lines: list[Line], columns: _Side, rows: _Side, escaped: bool
) -> None:
    title = " ".join(lines[0][1]) if lines else ""
    row_statuses = dict.fromkeys(_ROW_STATUSES, ZERO) if _BY_SLACKS.search(title) else _ROW_STATUSES
    # Where Clp gives values, BS marks a column that is neither basic nor on a bound.
    column_statuses = _COLUMN_STATUSES | ({"BS": ZERO} if title.endswith(" VALUES") else {})
    basic_slacks = []

    def set_column(number: int, name: str, status: int) -> None:
        if columns.has(name) or not name.startswith(_RANGE_SLACK):
            columns.set(number, name, status, escaped)
        elif status == BASIC:
            basic_slacks.append((number, name.removeprefix(_RANGE_SLACK)))

    for number, (kind, *names) in lines:
        if (kind := kind.upper()) == "ENDATA":
            for number, name in basic_slacks:
                rows.set(number, name, BASIC, escaped)
            return
        if kind in row_statuses and len(names) >= 2:
            set_column(number, names[0], BASIC)
            rows.set(number, names[1], row_statuses[kind], escaped)
        elif kind in column_statuses and names:
            set_column(number, names[0], column_statuses[kind])
        elif kind != "NAME":
            raise source.error(number, "expected XU or XL and two names, or UL or LL and one")
    raise source.error(None, "there is no ENDATA; is the file cut short?")


def _read_highs(source: Source, lines: list[Line], sides: tuple[_Side, _Side]) -> None:
    """Read HiGHS's format: version 1 has codes in order, and version 2 names with codes."""
    heads = [k for k, (_, words) in enumerate(lines) if words[0] == "#"]
    if len(heads) != 2:
        raise source.error(None, "expected a section of columns and one of rows")
    for side, head, end in zip(sides, heads, (heads[1], len(lines)), strict=True):
        by_name, body = lines[0][1][-1] != "v1", lines[head + 1 : end]
        entries = [(k, word) for k, words in body for word in words[-1 if by_name else 0 :]]
        if len(entries) != len(side.codes):
            counts = f"{len(entries):,} {side.kind}s, but the model has {len(side.codes):,}"
            raise source.error(lines[head][0], f"the basis has {counts}")
        for place, (number, code) in enumerate(entries):
            if code not in _HIGHS_STATUSES:
                raise source.error(number, f"'{printable(code)}' is not a status")
            if by_name:
                side.set(number, " ".join(body[place][1][:-1]), _HIGHS_STATUSES[code])
            else:
                side.codes[place] = _HIGHS_STATUSES[code]
