"""Lines of an MPS file as arrays of words, in free or in fixed columns."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pdhg.errors import InputError
from pdhg.formats.source import Source, not_a_number, quote
from pdhg_kernels.jit import ConstBytes, Floats, Ints, Longs
from pdhg_kernels.text.names import NameTable
from pdhg_kernels.text.numbers import parse_numbers
from pdhg_kernels.text.words import split_words

_INFINITY = re.compile(rb"([+-]?)inf(inity)?", re.IGNORECASE)
# The fields of the fixed format, as [start, stop) from column 0.
_FIELD_STARTS, _FIELD_STOPS = np.array([[1, 4, 14, 24, 39, 49], [3, 12, 22, 36, 47, 61]])
_NAME_FIELDS = 1, 2, 4


@dataclass(frozen=True)
class Records:
    """Some lines of one chunk. Line `r` has the `counts[r]` words from word `firsts[r]` on."""

    source: Source
    text: ConstBytes
    starts: Longs
    stops: Longs
    firsts: Longs
    counts: Longs
    lines: Longs

    @classmethod
    def split(cls, source: Source, first_line: int, chunk: bytes) -> Self:
        text = np.frombuffer(chunk, np.uint8)
        starts, stops, firsts, lines = (np.empty(len(text) // 2 + 2, np.int64) for _ in range(4))
        words, count = split_words(text, starts, stops, firsts, lines)
        records = cls(
            source,
            text,
            starts[:words],
            stops[:words],
            firsts[:count],
            np.diff(firsts[: count + 1]),
            lines[:count] + first_line,
        )
        if words:
            longest = int((records.stops - records.starts).argmax())
            source.check_token(records.line_of(longest), len(records.word(longest)))
        return records

    def __len__(self) -> int:
        return len(self.firsts)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> Self:
        return replace(
            self, firsts=self.firsts[which], counts=self.counts[which], lines=self.lines[which]
        )

    def word(self, word: int) -> bytes:
        return self.text[self.starts[word] : self.stops[word]].tobytes()

    def words(self, record: int) -> list[bytes]:
        return [self.word(self.firsts[record] + k) for k in range(self.counts[record])]

    def line_of(self, word: int) -> int:
        return int(self.lines[np.searchsorted(self.firsts, word, "right") - 1])

    def error(self, word: int, cause: str) -> InputError:
        """An error at that record. `{}` in the cause stands for the word."""
        return self.source.error(self.line_of(word), cause.replace("{}", quote(self.word(word)), 1))

    def require(self, good: NDArray[np.bool_], words: Longs, cause: str) -> None:
        if not good.all():
            raise self.error(words[good.argmin()], cause)

    @property
    def indented(self) -> NDArray[np.bool_]:
        return self.text[self.starts[self.firsts] - 1] != ord("\n")  # wraps to the last newline

    def begins_in_field(self, field: int) -> NDArray[np.bool_]:
        """Whether each line's first word stands where the fixed format has that field."""
        margins = self.starts[self.firsts] - _FIELD_STARTS[field]
        return (margins >= 0) & (self.text[margins.clip(0) - 1] == ord("\n"))

    def find(self, table: NameTable, words: Longs) -> Ints:
        return table.find(self.text, self.starts[words], self.stops[words])

    def add(self, table: NameTable, words: Longs) -> Ints:
        return table.add(self.text, self.starts[words], self.stops[words])

    def numbers(self, words: Longs) -> Floats:
        values = parse_numbers(self.text, self.starts[words], self.stops[words])
        for k in np.flatnonzero(np.isnan(values)):
            word = self.word(words[k])
            if not (match := _INFINITY.fullmatch(word)):
                raise self.source.error(self.line_of(words[k]), not_a_number(word))
            values[k] = -np.inf if match[1] == b"-" else np.inf
        return values

    def _all_words(self) -> tuple[Longs, Longs]:
        """Every word, and the record that it is in."""
        owners = np.repeat(np.arange(len(self)), self.counts)
        skipped = self.firsts - self.counts.cumsum() + self.counts
        return np.arange(len(owners)) + skipped[owners], owners

    def without_comments(self, earliest: int, known: NameTable) -> Self:
        """Cut each line at its first word, from place `earliest` on, that begins with $ or *.

        A known name never begins a comment.
        """
        initials = self.text[self.starts[self.firsts[0] : self.firsts[-1] + self.counts[-1]]]
        words = self.firsts[0] + np.flatnonzero((initials == ord("$")) | (initials == ord("*")))
        if not len(words):
            return self
        owners = np.searchsorted(self.firsts, words, "right") - 1
        places = words - self.firsts[owners]
        comment = (places >= earliest) & (self.find(known, words) < 0)
        comment &= (places > 1) | (self.text[self.starts[words]] == ord("$"))
        counts = self.counts.copy()
        np.minimum.at(counts, owners[comment], places[comment])
        return replace(self, counts=counts)

    def in_fixed_columns(self) -> Self | None:
        """Join the words that share a name field, or return None if the lines are not aligned."""
        words, owners = self._all_words()
        newlines = np.append(-1, np.flatnonzero(self.text == ord("\n")))
        starts, stops = self.starts[words], self.stops[words]
        margins = newlines[np.searchsorted(newlines, starts) - 1] + 1
        fields = np.searchsorted(_FIELD_STARTS, starts - margins, "right") - 1
        joined = np.append(False, (np.diff(fields) == 0) & (np.diff(owners) == 0))
        named = np.isin(fields, _NAME_FIELDS)
        inside = (fields >= 0) & ((stops - margins <= _FIELD_STOPS[fields]) | ~named)
        # Whatever follows the start of a comment is free to go anywhere.
        marks = np.cumsum(np.isin(self.text[starts], (ord("$"), ord("*"))) & ~joined & (fields > 1))
        remark = marks > np.append(0, marks)[self.counts.cumsum() - self.counts][owners]
        if not ((inside & (named | ~joined)) | remark).all():
            return None
        joined &= named & inside
        counts = np.bincount(owners[~joined], minlength=len(self))
        return replace(
            self,
            starts=starts[~joined],
            stops=stops[~np.append(joined[1:], False)],
            firsts=counts.cumsum() - counts,
            counts=counts,
        )
