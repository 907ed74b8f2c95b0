"""What each section of an MPS file says.

A section's reader gets many lines at once. It checks them all before it keeps any, so that lines
which fail in free format can be offered again in fixed columns.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from pdhg.formats.mps_records import Records
from pdhg.formats.parts import Parts
from pdhg.formats.source import Source, quote
from pdhg_kernels.jit import Floats, Ints, Longs
from pdhg_kernels.text.names import NameTable

FREE_ROW, EQUAL, LESS, MORE = range(4)
BOUND_TYPES = b"UP", b"LO", b"FX", b"UI", b"LI", b"FR", b"MI", b"PL", b"BV", b"SC", b"SI"
# No float needs more characters, so a longer range is meant to be added exactly.
EXACT_RANGE_LENGTH = 30
_SPACES = "A name can hold a space only in fixed columns, where it has at most 8 characters"


def either_case(*words: bytes) -> NameTable:
    """A table in which a word's number, modulo `len(words)`, ignores case."""
    return NameTable([*words, *map(bytes.lower, words), *map(bytes.capitalize, words)])


class Sections:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.rows, self.columns = NameTable(), NameTable()
        self.row_types = Parts(np.int8)
        self.entries = Parts(np.int32, np.int32, np.float64, np.uint32)  # row, column, value, line
        self.marked = Parts(np.int32)  # columns first seen between integer markers
        self.rhs = Parts(np.int32, np.float64, np.int64, np.int32)  # row, value, line, set
        self.ranges = Parts(np.int32, np.float64, np.int64, np.int32)
        self.exact_ranges: dict[int, Fraction] = {}
        self.bounds = Parts(np.int8, np.int32, np.float64, np.int64, np.int32)  # type first
        self._integer, self._last_column = False, 0
        self._set_names: dict[str, NameTable] = {}

    def read_rows(self, records: Records) -> None:
        records = records.without_comments(2, NameTable())
        firsts = records.firsts
        types = records.find(either_case(b"N", b"E", b"L", b"G"), firsts)
        cause = (
            "{} has a priority and a weight, but a linear program cannot have several objectives"
        )
        records.require((records.counts != 6) | (types % 4 != FREE_ROW), firsts + 1, cause)
        cause = f"a line of ROWS needs a type and a name. {_SPACES}"
        records.require(records.counts == 2, firsts, cause)
        records.require(types >= 0, firsts, "{} is not a row type; those are N, E, L and G")
        new = records.add(NameTable(), firsts + 1) == np.arange(len(records))
        new &= records.find(self.rows, firsts + 1) < 0
        records.require(new, firsts + 1, "row {} is declared twice")
        records.add(self.rows, firsts + 1)
        self.row_types.append(types % 4)

    def read_columns(self, records: Records) -> None:
        written, records = records.counts, records.without_comments(1, self.rows)
        marker, integer = self._markers(records)
        data = records[~marker]
        # A lone name is a slip, unless a comment has taken the rest of its line.
        commented = written[~marker] > 1
        shaped = (data.counts == 3) | (data.counts == 5) | ((data.counts == 1) & commented)
        # In fixed columns, a blank name stands for the one above.
        named = np.ones(len(data), bool) if shaped.all() else shaped | ~data.begins_in_field(2)
        shaped |= ~named & (data.counts <= 4) & (np.cumsum(named) + self.columns.count > 0)
        cause = "a line of COLUMNS needs a column, then one or two pairs of a row and a value"
        data.require(shaped & (named | (data.counts % 2 == 0)), data.firsts, f"{cause}. {_SPACES}")
        owners, words, rows, values = self._pairs(data, named)
        data.require(np.isfinite(values), words + 1, "the coefficient {} is not finite")
        known = self.columns.count
        columns = data.add(self.columns, data.firsts[named])
        if not named.all():
            columns = np.append(self._last_column, columns)[np.cumsum(named)]
        self._last_column = columns[-1] if len(columns) else self._last_column
        self.entries.append(rows, columns[owners], values, data.lines[owners])
        self.marked.append(columns[integer[~marker] & (columns >= known)])
        self._integer = bool(integer[-1])

    def _markers(self, records: Records) -> tuple[Any, Any]:
        """Which lines are markers, and which lie after an INTORG."""
        marker = np.zeros(len(records), bool)
        three = np.flatnonzero(records.counts == 3)
        seconds = records.firsts[three] + 1
        found = records.find(NameTable([b"'MARKER'", b"'marker'", b"MARKER", b"marker"]), seconds)
        where = three[(found >= 0) & (records.find(self.rows, seconds) < 0)]
        marker[where] = True
        states = [self._integer]
        for word in records.firsts[where] + 2:
            kind = records.word(word).strip(b"'").upper()
            if kind.startswith(b"SOS"):
                raise records.error(word, "SOS constraints cannot be part of a linear program")
            if kind not in (b"INTORG", b"INTEND"):
                raise records.error(word, "the marker {} is neither 'INTORG' nor 'INTEND'")
            states.append(kind == b"INTORG")
        return marker, np.array(states)[marker.cumsum()]

    def _pairs(self, records: Records, named: Any) -> tuple[Longs, Longs, Ints, Floats]:
        """Each pair of a row and a value: its record, its first word, the row and the value."""
        owners = np.repeat(np.arange(len(records)), records.counts // 2)
        words = (records.firsts + named)[owners] + 2 * (np.diff(owners, prepend=-1) == 0)
        rows = records.find(self.rows, words)
        records.require(rows >= 0, words, f"row {{}} is not declared in ROWS. {_SPACES}")
        return owners, words, rows, records.numbers(words + 1)

    def read_sides(self, section: str, parts: Parts, records: Records) -> None:
        written, records = records.counts, records.without_comments(1, self.rows)
        shaped = (records.counts <= 5) & (written > 1)
        cause = f"a line of {section} needs one or two pairs of a row and a value"
        records.require(shaped, records.firsts, cause)
        named = records.counts % 2
        owners, words, rows, values = self._pairs(records, named)
        sets = self._sets(section, records, records.firsts, named == 1)
        parts.append(rows, values, records.lines[owners], sets[owners])
        if parts is self.ranges:
            long = records.stops[words + 1] - records.starts[words + 1] > EXACT_RANGE_LENGTH
            for k in np.flatnonzero(long & np.isfinite(values) & (values != 0)):
                text = records.word(words[k] + 1).lower().replace(b"d", b"e")
                self.exact_ranges[int(rows[k])] = Fraction(text.decode())

    def read_bounds(self, records: Records) -> None:
        records = records.without_comments(2, self.columns)
        firsts, counts = records.firsts, records.counts
        types = records.find(either_case(*BOUND_TYPES), firsts)
        records.require(types >= 0, firsts, "{} is not a bound type")
        types %= len(BOUND_TYPES)
        cause = "bound type {} makes a semi-continuous variable, which a linear program cannot have"
        records.require(types < BOUND_TYPES.index(b"SC"), firsts, cause)
        valued = types <= BOUND_TYPES.index(b"LI")
        cause = "a bound of type {} needs a column and, for UP, LO, FX, UI and LI, a value"
        records.require((counts >= 2 + valued) & (counts <= 4), firsts, cause)
        # Without a value, three words are a set and a column, or a column and an idle value.
        named = counts == 4
        unsure = np.flatnonzero(~valued & (counts == 3))
        named[unsure] = (records.find(self.columns, firsts[unsure] + 2) >= 0) | (
            records.find(self.columns, firsts[unsure] + 1) < 0
        )
        words = firsts + 1 + named
        values = np.zeros(len(records))
        given = counts > 2 + named
        values[given] = records.numbers(words[given] + 1)
        columns = records.find(self.columns, words)
        records.require(columns >= 0, words, "column {} is not declared in COLUMNS")
        sets = self._sets("BOUNDS", records, firsts + 1, named)
        self.bounds.append(types, columns, values, records.lines, sets)

    def _sets(self, section: str, records: Records, words: Longs, named: Any) -> Ints:
        """Number the sets of sides, ranges or bounds. A line that names none is in the first."""
        sets = np.zeros(len(records), np.int32)
        sets[named] = records.add(self._set_names.setdefault(section, NameTable()), words[named])
        if sets.any():
            word = words[(sets > 0).argmax()]
            text = f"is a further {section} set; it only fills in what earlier sets leave open"
            self.source.warn(section, records.line_of(word), f"{quote(records.word(word))} {text}")
        return sets
