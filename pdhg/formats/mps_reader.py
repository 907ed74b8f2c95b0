"""Reads MPS, fixed or free: follows the section headers and hands their lines on."""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np

from pdhg.errors import InputError
from pdhg.formats.draft import Draft
from pdhg.formats.mps_model import build_draft
from pdhg.formats.mps_records import Records
from pdhg.formats.mps_sections import Sections, either_case
from pdhg.formats.source import Source, quote

_SENSES = {
    **dict.fromkeys((b"MAX", b"MAXIMIZE", b"MAXIMISE", b"MAXIMUM"), True),
    **dict.fromkeys((b"MIN", b"MINIMIZE", b"MINIMISE", b"MINIMUM"), False),
}
_REFUSED = {
    **dict.fromkeys((b"QUADOBJ", b"QMATRIX", b"QSECTION", b"QCMATRIX"), "quadratic terms"),
    **dict.fromkeys((b"SOS", b"SETS"), "SOS constraints"),
    b"CSECTION": "cones",
    b"INDICATORS": "indicator rows",
    b"GENCONS": "general constraints",
    b"PWLOBJ": "piecewise-linear costs",
    b"USERCUTS": "user cuts",
}
_WITH_ARGUMENT = b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"QSECTION", b"QCMATRIX", b"CSECTION"
_HEADERS = b"ROWS", b"LAZYCONS", b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS", b"ENDATA"
_NEITHER = (
    "expected a section of MPS such as ROWS, or an LP file's Minimize or Maximize, but found {}. "
    "A comment begins with * in MPS, and with \\ in LP. Models in AMPL, MathProg or "
    "lp_solve's LP format must be converted first, as by glpsol --math FILE --check --wlp model.lp"
)
KEYWORDS = tuple({*_HEADERS, *_WITH_ARGUMENT, *_REFUSED})


def read_mps(source: Source) -> Draft:
    reader = _Reader(source)
    for line, chunk in source.chunks():
        reader.feed(Records.split(source, line, chunk))
    if not reader.section:
        raise source.error(None, "the file is empty")
    if reader.section != b"ENDATA":
        raise source.error(source.lines, "the file ends without ENDATA, so it may be truncated")
    if b"ROWS" not in reader.seen:
        raise source.error(source.lines, "the file has no ROWS section")
    if reader.maximize is None and source.says("*SENSE:Max"):
        source.warn(
            "sense", None, "maximising, as PuLP's comment asks; most readers would minimise"
        )
        reader.maximize = True
    draft = build_draft(reader.sections, reader.objective, bool(reader.maximize))
    # With OBJSENSE MAX, lp_solve gives the constant the usual sign.
    by_lp_solve = source.says("*<meta creator='lp_solve") and not draft.maximize
    if draft.offset and (
        by_lp_solve or all(map(source.says, ("* Problem:", "* Class:", "* Rows:")))
    ):
        draft.offset, who = -draft.offset, "lp_solve" if by_lp_solve else "GLPK"
        text = f"the objective's constant is {draft.offset:g}, as {who}, which wrote this, means it"
        source.warn("constant", None, f"{text}; most readers would take its negative")
    return draft


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.sections = sections = Sections(source)
        self.section, self.seen = b"", set[bytes]()
        self.maximize: bool | None = None
        self.objective: tuple[bytes, int] | None = None  # OBJNAME, and its line
        self._fixed = False
        self._keywords = either_case(*KEYWORDS)
        self._readers: dict[bytes, Callable[[Records], None]] = {
            b"ROWS": sections.read_rows,
            b"LAZYCONS": sections.read_rows,
            b"COLUMNS": sections.read_columns,
            b"RHS": partial(sections.read_sides, "RHS", sections.rhs),
            b"RANGES": partial(sections.read_sides, "RANGES", sections.ranges),
            b"BOUNDS": sections.read_bounds,
        }

    def feed(self, records: Records) -> None:
        done = 0
        for index in np.flatnonzero(records.find(self._keywords, records.firsts) >= 0).tolist():
            # Cheap tests first: every line of RHS may well begin with the word RHS.
            first = records.firsts[index]
            keyword = records.word(first).upper()
            alone = records.counts[index] == 1
            if keyword == b"LAZYCONS" and records.counts[index] == 2:  # Gurobi adds the level
                alone = self.section in (b"ROWS", b"LAZYCONS")
            if not (alone or keyword in _WITH_ARGUMENT or records.word(first + 1) in (b"$", b"*")):
                continue
            self._read(records[done:index])
            done = index
            if alone or self._is_header(keyword, records[index : index + 1]):
                self._begin(keyword, records.words(index)[1:], int(records.lines[index]))
                done += 1
        self._read(records[done:])

    def _is_header(self, keyword: bytes, line: Records) -> bool:
        """Whether a line begins a section. A column or a set may be called NAME or OBJSENSE."""
        if self.section not in self._readers:
            return True
        is_entry = line.counts[0] == 3 and keyword != b"CSECTION"
        return not (line.indented[0] or is_entry or keyword == b"NAME")

    def _begin(self, keyword: bytes, words: list[bytes], line: int) -> None:
        if self.section == b"ENDATA" and keyword not in _REFUSED:
            raise self.source.error(line, f"a {keyword.decode()} section follows ENDATA")
        if keyword in self.seen and keyword in (b"ROWS", b"COLUMNS", b"OBJSENSE", b"OBJNAME"):
            raise self.source.error(line, f"a second {keyword.decode()} section")
        if self.section == b"OBJSENSE" and self.maximize is None:
            raise self.source.error(line, "OBJSENSE is not followed by MAX or MIN")
        self.section = b"OBJSENSE" if keyword == b"OBJSENS" else keyword
        self.seen.add(self.section)
        if words and self.section in (b"OBJSENSE", b"OBJNAME"):
            self._read_setting(words, line)

    def _read_setting(self, words: list[bytes], line: int) -> None:
        remarks = [k for k, word in enumerate(words) if k and word.startswith((b"$", b"*"))]
        value = b" ".join(words[: min(remarks, default=None)])
        if self.section == b"OBJNAME" and self.objective is None:
            self.objective = value, line
        elif self.section == b"OBJSENSE" and self.maximize is None:
            if value.upper() not in _SENSES:
                cause = f"OBJSENSE is {quote(value)}, but must be MAX or MIN"
                raise self.source.error(line, cause)
            self.maximize = _SENSES[value.upper()]
        else:
            raise self.source.error(line, f"{quote(value)} is not a section of MPS")

    def _read(self, records: Records) -> None:
        if not len(records):
            return
        first = records.firsts[0]
        if self.section in _REFUSED:
            cause = f"{_REFUSED[self.section]} ({self.section.decode()})"
            raise records.error(first, cause + " cannot be part of a linear program")
        if self.section == b"ENDATA":
            if records.indented[0] and "end" not in self.source.warnings:
                raise records.error(first, "a line of data follows ENDATA")
            self.source.warn("end", int(records.lines[0]), "the text after ENDATA is left out")
            return
        if self.section in (b"OBJSENSE", b"OBJNAME"):
            for index in range(len(records)):
                self._read_setting(records.words(index), int(records.lines[index]))
            return
        if self.section not in self._readers:
            raise records.error(first, _NEITHER)
        stray = (records.counts == 1) & ~records.indented
        if stray.any():
            self._read(records[: int(stray.argmax())])
            raise records.error(records.firsts[stray.argmax()], "{} is not a section of MPS")
        self._read_data(self._readers[self.section], records)

    def _read_data(self, read: Callable[[Records], None], records: Records) -> None:
        """Read lines in free format, until that fails on some that make sense in fixed columns."""
        if self._fixed:
            read(records.in_fixed_columns() or records)
            return
        try:
            read(records)
        except InputError:
            with contextlib.suppress(InputError):
                if (aligned := records.in_fixed_columns()) is not None:
                    read(aligned)
                    self._fixed = True
                    return
            raise
