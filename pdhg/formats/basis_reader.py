"""Reads a basis file: HiGHS's, or the MPS basis format as we, Clp, Gurobi and lp_solve use it."""

import re
from collections.abc import Iterator

import numpy as np

from pdhg.formats import escapes
from pdhg.formats.places import KINDS, Entry, placed
from pdhg.formats.source import Source, quote
from pdhg.model.statuses import BASIC, LOWER, UPPER, ZERO, Statuses
from pdhg.report.tables import Names

Words = Iterator[tuple[int, list[str]]]  # of each line, with its number

_ROW_STATUSES = {"XU": UPPER, "XL": LOWER}  # of the row that a basic column is paired with
_COLUMN_STATUSES = {"UL": UPPER, "LL": LOWER, "BS": ZERO}
_HIGHS_STATUSES = {"0": LOWER, "1": BASIC, "2": UPPER, "3": ZERO, "4": LOWER}
_BEGINNING = re.compile(rb"HiGHS(_basis_file)? v|NAME[^\r\n]*+\s++((X[UL]|[UL]L|BS)\s|ENDATA)")
_RANGE_SLACK = "MPS_Rg"  # and the row's name: a variable that Gurobi adds to a two-sided row


def holds_a_basis(source: Source) -> bool:
    return source.name.lower().endswith(".bas") or bool(_BEGINNING.match(source.body))


def read_basis(source: Source, names: Names) -> Statuses:
    """Read a basis. A row that binds on a side that the file does not tell gets ZERO."""
    lines = ((k, line.split()) for k, line in source.numbered_lines() if line[0] != "*")
    read = _highs if source.body.startswith(b"HiGHS") else _mps
    found, foreign = placed(source, read(source, lines, names), names)
    if foreign:
        raise foreign
    rows, columns = np.full(len(names[0]), BASIC, np.int8), np.full(len(names[1]), LOWER, np.int8)
    for codes, given in zip((rows, columns), found, strict=True):
        codes[list(given)] = list(given.values())
    if (basic := (rows == BASIC).sum() + (columns == BASIC).sum()) != len(rows):
        cause = f"{basic:,} entries are basic, but the model has {len(rows):,} rows"
        raise source.error(None, cause)
    return Statuses(columns, rows)


def _mps(source: Source, lines: Words, names: Names) -> Iterator[Entry]:
    escaped, own, has_title = source.says(escapes.NAMES_NOTE), set(names[1]), False
    rows: dict[str, tuple[int, int]] = {}
    for number, (kind, *words) in lines:
        words = [escapes.unescape(word, source) for word in words] if escaped else words
        if (kind := kind.upper()) == "NAME":
            has_title = bool(words)
        elif kind == "ENDATA":
            yield from ((line, "row", name, status) for name, (line, status) in rows.items())
            return
        elif kind in _ROW_STATUSES and len(words) >= 2:
            # Only our files have no title. Other tools disagree on the side that XU means.
            rows.setdefault(words[1], (number, ZERO if has_title else _ROW_STATUSES[kind]))
            if words[0].startswith(_RANGE_SLACK) and words[0] not in own:
                rows[words[0].removeprefix(_RANGE_SLACK)] = number, BASIC
            else:
                yield number, "variable", words[0], BASIC
        elif kind not in _COLUMN_STATUSES or not words:
            raise source.error(number, "expected XU or XL and two names, or UL or LL and one")
        elif words[0] in own or not words[0].startswith(_RANGE_SLACK):
            yield number, "variable", words[0], _COLUMN_STATUSES[kind]
    raise source.error(None, "there is no ENDATA; is the file cut short?")


def _highs(source: Source, lines: Words, names: Names) -> Iterator[Entry]:
    """Read HiGHS's format: version 1 has codes in order, and version 2 names with codes."""
    by_name, side, counts = next(lines)[1][-1] != "v1", 2, [0, 0]
    for number, words in lines:
        if words[0] == "#" and side:
            side -= 1  # the columns come first
        elif side < 2:
            for code in words[-1 if by_name else 0 :]:
                if code not in _HIGHS_STATUSES:
                    raise source.error(number, f"{quote(code)} is not a status")
                if (place := counts[side]) < len(names[side]):
                    name = " ".join(words[:-1]) if by_name else names[side][place]
                    yield number, KINDS[side], name, _HIGHS_STATUSES[code]
                counts[side] += 1
    if side:
        raise source.error(None, "expected a section of columns and one of rows")
    for kind, count, own in zip(KINDS, counts, names, strict=True):
        if count != len(own):
            cause = f"the basis has {count:,} {kind}s, but the model has {len(own):,}"
            raise source.error(None, cause)
