"""An LP file as arrays of tokens, cut into sections."""

import re
from typing import NamedTuple

import numpy as np

from pdhg.errors import InputError
from pdhg.formats.parts import Parts
from pdhg.formats.source import Source, not_a_number, quote
from pdhg_kernels.text import lp_tokens as token
from pdhg_kernels.text.names import NameTable
from pdhg_kernels.text.numbers import parse_numbers

# Keywords, by the section that they begin.
SECTIONS = {
    "minimize": ("minimize", "minimise", "minimum", "min"),
    "maximize": ("maximize", "maximise", "maximum", "max"),
    "rows": ("subject to", "such that", "lazy constraints", "st", "s.t.", "st.", "s.t"),
    "general constraints": ("general constraints", "general constraint", "gencons", "genconstrs"),
    "bounds": ("bounds", "bound"),
    "integers": ("generals", "general", "gen", "integers", "integer", "int"),
    "binaries": ("binaries", "binary", "bin"),
    "semi-continuous variables": (
        *("semi - continuous", "semi - integer", "semi-continuous", "semi-integer"),
        *("semis", "semi"),
    ),
    "SOS constraints": ("sos",),
    "user cuts": ("user cuts",),
    "piecewise-linear costs": ("pwlobj", "pwl"),
    "end": ("end",),
}
_PHRASES = [
    (phrase.split(), section) for section, phrases in SECTIONS.items() for phrase in phrases
]
RESERVED = {word for words, _ in _PHRASES for word in words} - {"-"} | {"free", "inf", "infinity"}
_FIRST_WORDS = {words[0] for words, _ in _PHRASES}
_SYMBOLS = {
    token.PLUS: "+",
    token.MINUS: "-",
    token.LESS: "<=",
    token.MORE: ">=",
    token.EQUAL: "=",
    token.COLON: ":",
    token.FREE: "free",
}
_REFUSED = {
    token.QUADRATIC: "quadratic terms cannot be part of a linear program",
    token.ARROW: "indicator rows cannot be part of a linear program",
    token.STRAY: "{} is out of place; write a term as 3 x, and begin a comment with \\",
}
# A typographic minus or ≤ would otherwise become part of a name, and change the model.
_LOOK_ALIKES = re.compile(
    "^[\u2010-\u2015\uff0b\uff0d]|[\u00a0\u200b\u202f\u2212\u2264\u2265\ufeff]", re.MULTILINE
)
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = ([+-]?\d++\.?\d*+(?:[eE][+-]?\d+)?) \*\\")
_HEADINGS = "bounds", "generals", "integers", "binaries"
_PADDING = 3


class Section(NamedTuple):
    kind: str
    line: int
    start: int
    stop: int


def _may_be_words(pool: bytes) -> np.ndarray:
    """The names that end as a keyword can. Most names end in a digit or a bracket."""
    text = np.frombuffer(pool.lower(), np.uint8)
    last = text[np.flatnonzero(text == ord("\n")) - 1]
    return np.flatnonzero(np.isin(last, [ord(word[-1]) for word in RESERVED]))


class Tokens:
    def __init__(self, source: Source) -> None:
        self.source = source
        table, parts = NameTable(), Parts(np.uint8, np.float64, np.int32)
        self.constant = 0.0  # that GLPK gives in a comment
        self.by_gurobi, self._count = source.says("LP format - for model browsing"), 0
        self.hyphens = np.zeros(0, np.int64)  # the minus signs that join a name to what follows
        for line, chunk in source.chunks(at_spaces=True):
            self._find_constant(line, chunk)
            parts.append(*self._split(line, chunk, table))
        padding = np.full(_PADDING, token.END), np.zeros(_PADDING), np.full(_PADDING, source.lines)
        parts.append(*padding)
        self.kinds, self.values, self.lines = parts.take()
        pool = table.joined()
        self.joined = joined = source.decode(pool)
        self.names = joined.split("\n")[:-1]
        if not joined.isascii() and (match := _LOOK_ALIKES.search(joined)):
            place = self._mentions([joined.count("\n", 0, match.start())])[0]
            raise self.error(place, f"{{}} holds U+{ord(match[0]):04X}; use plain ASCII for it")
        self._reserved = {
            number: word
            for number in _may_be_words(pool).tolist()
            if (word := self.names[number].lower()) in RESERVED
        }

    def _find_constant(self, line: int, chunk: bytes) -> None:
        if b"\\" in chunk and (match := _GLPK_CONSTANT.search(chunk)):
            self.constant = float(match[1])
            text = f"the objective gets the constant {self.constant:g}, as GLPK's comment says"
            self.source.warn("constant", line + chunk.count(b"\n", 0, match.start()), text)

    def _split(self, line: int, chunk: bytes, table: NameTable) -> tuple[np.ndarray, ...]:
        text = np.frombuffer(chunk, np.uint8)
        dtypes = np.uint8, np.int64, np.int64, np.int32
        arrays: list[np.ndarray] = [np.empty(len(text), dtype) for dtype in dtypes]
        count = token.split_tokens(text, self.by_gurobi, *arrays)
        kinds, starts, stops, lines = (array[:count] for array in arrays)
        if line + len(text) >= 2**31:
            raise self.source.error(line, "an LP file must have fewer than 2^31 lines")
        lines = lines + line
        if count:
            longest = (stops - starts).argmax()
            self.source.check_token(lines[longest], stops[longest] - starts[longest])
        values = np.zeros(count)
        numbers, names = kinds == token.NUMBER, kinds == token.NAME
        values[numbers] = parse_numbers(text, starts[numbers], stops[numbers])
        if (bad := np.isnan(values) | (kinds >= token.QUADRATIC)).any():
            k = bad.argmax()
            word = chunk[starts[k] : stops[k]]
            cause = _REFUSED.get(kinds[k], "").replace("{}", quote(word))
            raise self.source.error(lines[k], cause or not_a_number(word))
        values[names] = table.add(text, starts[names], stops[names])
        minus = 1 + np.flatnonzero(kinds[1:-1] == token.MINUS)
        minus = minus[names[minus - 1] & (stops[minus - 1] + 1 == starts[minus + 1])]
        self.hyphens = np.append(self.hyphens, self._count + minus)
        self._count += count
        return kinds.copy(), values, lines

    def _mentions(self, names: list[int] | None) -> np.ndarray:
        is_among = names is None or np.isin(self.values, names)
        return np.flatnonzero(is_among & (self.kinds == token.NAME))

    def uses(self, names: list[int] | None) -> np.ndarray:
        """The tokens that are one of these names, or with None any name. Labels are left out."""
        places = self._mentions(names)
        return places[self.kinds[places + 1] != token.COLON]

    def _named(self, *words: str) -> np.ndarray:
        return self.uses([number for number, word in self._reserved.items() if word in words])

    def text(self, place: int) -> str:
        kind = self.kinds[place]
        if kind == token.NAME:
            return self.names[int(self.values[place])]
        return f"{self.values[place]:g}" if kind == token.NUMBER else _SYMBOLS.get(kind, "")

    def error(self, place: int, cause: str) -> InputError:
        """An error at that token. `{}` in the cause stands for the token."""
        is_end = self.kinds[place] == token.END
        found = "the end of the section" if is_end else quote(self.text(place))
        return self.source.error(self.lines[max(place - is_end, 0)], cause.replace("{}", found, 1))

    def sections(self) -> list[Section]:
        """Find the keywords. Each becomes an END token, which closes the section before it."""
        kinds, lines = self.kinds, self.lines
        free = self._named("free")
        kinds[free[(kinds[free - 1] == token.NAME) & (lines[free - 1] == lines[free])]] = token.FREE
        infinite = self._named("inf", "infinity")
        kinds[infinite], self.values[infinite] = token.NUMBER, np.inf

        found: list[tuple[str, int, int]] = []
        places = self._mentions([n for n, word in self._reserved.items() if word in _FIRST_WORDS])
        for place in places[(places == 0) | (lines[places - 1] != lines[places])]:
            if keyword := self._keyword(place, *(found[-1][::2] if found else (None, 0))):
                found.append((keyword[0], place, place + keyword[1]))
        if not found or found[0][1] > 0 or found[0][0] not in ("minimize", "maximize", "rows"):
            advice = "A comment begins with \\"
            raise self.error(0, f"an LP file begins with Minimize or Maximize, not {{}}. {advice}")
        stops = [place for _, place, _ in found[1:]] + [len(kinds) - _PADDING]
        for _, place, start in found:
            kinds[place:start] = token.END
        return [
            Section(kind, int(lines[place]), start, stop)
            for (kind, place, start), stop in zip(found, stops, strict=True)
        ]

    def _keyword(self, place: int, within: str | None, since: int) -> tuple[str, int] | None:
        """The section that begins here and its keyword's length, unless this is a variable."""
        for words, section in _PHRASES:
            if all(self.text(place + k).lower() == word for k, word in enumerate(words)):
                after = place + len(words)
                following = self.kinds[after] if self.lines[after] == self.lines[place] else None
                if following in (token.LESS, token.MORE, token.EQUAL, token.FREE):
                    return None
                if place and token.PLUS <= self.kinds[place - 1] <= token.EQUAL:
                    return None
                if within and section in ("minimize", "maximize"):
                    return None
                if following in (token.PLUS, token.MINUS) and within == "rows":
                    return None
                if self.kinds[after] == token.COLON:
                    is_label = len(words) == 1 and self._is_label(place, within, since)
                    return None if is_label else (section, len(words) + 1)
                last_on_line = self.lines[after + 1] > self.lines[after]
                has_level = words[0] == "lazy" and following == token.NUMBER and last_on_line
                return section, len(words) + has_level
        return None

    def _is_label(self, place: int, within: str | None, since: int) -> bool:
        """Whether a keyword with a colon is a row's label, as it is wherever one can stand."""
        if within in ("minimize", "maximize"):
            return place == since
        if within != "rows" or self.kinds[place + 2] == token.END:
            return False
        if self.lines[place + 2] > self.lines[place] or self.text(place).lower() in _HEADINGS:
            cause = (
                "{} may begin a section, whose keyword takes no colon. If it is a row, rename it"
            )
            raise self.error(place, cause)
        return True
