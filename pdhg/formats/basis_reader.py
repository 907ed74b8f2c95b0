"""Reads a basis file: the MPS basis format, as we and Clp write it, or HiGHS's own."""

import contextlib
import os
import re
from collections.abc import Sequence

import numpy as np

from pdhg.errors import printable
from pdhg.formats import escapes, mps_writer
from pdhg.formats.source import Source
from pdhg.model.statuses import BASIC, LOWER, UPPER, ZERO, Codes, Statuses
from pdhg.report.target import PathLike

Line = tuple[int, list[str]]  # its number and its words

_ROW_STATUSES = {"XU": UPPER, "XL": LOWER}  # of the row that a basic column is paired with
_COLUMN_STATUSES = {"UL": UPPER, "LL": LOWER, "BS": BASIC}
_HIGHS_STATUSES = {"0": LOWER, "1": BASIC, "2": UPPER, "3": ZERO, "4": LOWER}
_BEGINNING = re.compile(rb"(\*.*\n|\s)*(HiGHS[ _]|NAME.*\n\s*(X[UL] |[UL]L |BS |ENDATA))")
_CLP_NAME = re.compile(r"[RC](\d{7})")  # where Clp has dropped the names


class _Side:
    """The rows or the columns, by their names and by the names that a model file gives them."""

    def __init__(self, source: Source, kind: str, names: Sequence[str], status: int) -> None:
        self._source, self.kind = source, kind
        escaped = escapes.escape_names(names, mps_writer.BAD_CHARACTER, mps_writer.bad_start)
        self._spellings = [{name: k for k, name in enumerate(some)} for some in (names, escaped)]
        self.codes: Codes = np.full(len(names), status, np.int8)

    def set(self, line: int, name: str, status: int, escaped: bool = False) -> None:
        first, second = self._spellings[:: -1 if escaped else 1]
        place = first.get(name, second.get(name))
        if place is None and (numbered := _CLP_NAME.fullmatch(name)):
            place = int(numbered[1])
        if place is None or place >= len(self.codes):
            raise self._source.error(line, f"the model has no {self.kind} '{printable(name)}'")
        self.codes[place] = status


def holds_a_basis(path: PathLike) -> bool:
    """Or else a solution. A pipe can be read only once, so it goes by its name."""
    if (named := os.fspath(path).lower().endswith(".bas")) or not os.path.isfile(path):
        return named
    with contextlib.closing(Source(path).chunks()) as chunks:
        return bool(_BEGINNING.match(next(chunks, (0, b""))[1][:1000]))


def read_basis(path: PathLike, rows: Sequence[str], columns: Sequence[str]) -> Statuses:
    source = Source(path)
    data = b"".join(chunk for _, chunk in source.chunks())
    numbered = enumerate(source.decode(data).split("\n"), 1)
    lines = [(k, line.split()) for k, line in numbered if line.strip() and line[0] != "*"]
    sides = _Side(source, "variable", columns, LOWER), _Side(source, "row", rows, BASIC)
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
    for number, (kind, *names) in lines:
        if (kind := kind.upper()) == "ENDATA":
            return
        if kind in _ROW_STATUSES and len(names) >= 2:
            columns.set(number, names[0], BASIC, escaped)
            rows.set(number, names[1], _ROW_STATUSES[kind], escaped)
        elif kind in _COLUMN_STATUSES and names:
            columns.set(number, names[0], _COLUMN_STATUSES[kind], escaped)
        elif kind != "NAME":
            raise source.error(number, "expected XU or XL and two names, or UL or LL and one")
    raise source.error(None, "there is no ENDATA; is the file cut short?")


def _read_highs(source: Source, lines: list[Line], sides: tuple[_Side, _Side]) -> None:
    """Version 1 lists the codes in order, and version 2 each name with its code."""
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
