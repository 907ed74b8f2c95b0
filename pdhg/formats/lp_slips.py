"""Names that the LP format allows, but that were probably meant as something else."""

import re
from collections.abc import Container

import numpy as np

from pdhg.errors import printable
from pdhg.formats.lp_stream import Tokens
from pdhg.formats.source import SLIP
from pdhg_kernels.text import lp_tokens as token

# Most names are a word with at most one bracket, or several joined by full stops.
_ODD = re.compile(
    r"^(?!(?:[A-Za-z]|_(?!\d{3}))\w*(?:\.\w+)*$|(?!(?:abs|sqrt|log|exp|min|max|sum)\()[A-Za-z]\w*"
    r"(?:\([^()\n]*\)|\[[^][\n]*\])$).+",
    re.MULTILINE | re.ASCII,
)
_UNSPACED = re.compile(r"^(?:\d|[\w.]*[-+*<>=]).*", re.MULTILINE)
_BRACKETED = re.compile(r"(?<=.)(\([^()]*\)|\[[^][]*\])")
_FUNCTION = re.compile(r"(?:abs|sqrt|log|exp|min|max|sum)\((.+)\)|\|(.+)\|")
_KINDS = (
    (re.compile(r";$|^;"), "the format has no semicolons"),
    (re.compile(r"^/|/[\d.]*$|/\d|[÷¼½¾]"), "the format has no division: write x/2 as 0.5 x"),
    (re.compile(r"[()]"), "the format has no brackets: write 2 (x + y) as 2 x + 2 y"),
    (re.compile(r"^,|,$"), "the format has no lists: give each variable a line of its own"),
    (re.compile(r"^['_’]\d{3}"), "a number takes no thousands separator"),
    (re.compile(r"^[·×∙⋅]|[×²³]|^%$|!$"), "a term is a number and a name, such as 3 x"),
)


def _advice(name: str, names: Container[str]) -> str | None:
    if (call := _FUNCTION.fullmatch(name)) and (call[1] or call[2]).split(",")[0] in names:
        return "the format has no functions"
    outside, count = name, 1
    while count:
        outside, count = _BRACKETED.subn("_", outside)
    for (pattern, advice), mark in zip(_KINDS, ";/(,'×", strict=True):
        joins_names = (
            mark in ";/," and mark in outside and any(p in names for p in name.split(mark))
        )
        if joins_names or pattern.search(outside):
            return advice
    return None


def _warn_of_hyphens(tokens: Tokens) -> None:
    """Warn of a difference like `off-peak`, where one part never stands alone."""
    kinds, values, hyphens = tokens.kinds, tokens.values, tokens.hyphens
    if not len(hyphens):
        return
    uses = np.bincount(values[kinds == token.NAME].astype(np.int64))
    suspects = []
    for step in -1, 1:
        beside = hyphens[kinds[hyphens + step] == token.NAME]
        names = values[beside + step].astype(np.int64)
        suspects += beside[np.bincount(names, minlength=len(uses))[names] == uses[names]][
            :1
        ].tolist()
    if suspects:
        word = "".join(tokens.text(min(suspects) + k) for k in (-1, 0, 1))
        text = f"'{printable(word, 60)}' is read as a difference; a name cannot hold a hyphen"
        tokens.source.warn(SLIP + "hyphen", tokens.lines[min(suspects)], text)


def _warn_of_gurobi(tokens: Tokens) -> None:
    """Warn of names in Gurobi's files that look like sums, which it never writes."""
    kinds, lines = tokens.kinds, tokens.lines
    numbers = np.flatnonzero(kinds == token.NUMBER)
    after = kinds[numbers + 1]
    among_terms = np.isin(after, (token.PLUS, token.MINUS)) & (lines[numbers] == lines[numbers + 1])
    for place in numbers[among_terms][:1]:
        text = f"{tokens.text(place)} is read as a constant; if it is a name, have Gurobi write MPS"
        tokens.source.warn(SLIP + "number", lines[place], text)
    known, unspaced = {name: k for k, name in enumerate(tokens.names)}, []
    for name in _UNSPACED.findall(tokens.joined):
        terms = [part.lstrip("0123456789.") for part in re.split("[-+*<>=]+", name)]
        if any(terms) and all(term in known for term in terms if term):
            unspaced.append(known[name])
    places = tokens.uses(unspaced)
    for place in places[kinds[places + 1] != token.COLON][:1]:
        text = f"'{printable(tokens.text(place), 60)}' is read as one name, as Gurobi reads it"
        tokens.source.warn(SLIP + "spaces", lines[place], text)


def warn_of_slips(tokens: Tokens) -> None:
    """Warn once of each kind of slip, at the first use of such a variable."""
    if tokens.by_gurobi:
        return _warn_of_gurobi(tokens)
    _warn_of_hyphens(tokens)
    if not (odd := _ODD.findall(tokens.joined)):
        return
    numbers = {name: number for number, name in enumerate(tokens.names)}
    advice = {numbers[name]: text for name in odd if (text := _advice(name, numbers))}
    places = tokens.uses(list(advice))
    places = places[tokens.kinds[places + 1] != token.COLON]
    for place in places[np.sort(np.unique(tokens.values[places], return_index=True)[1])]:
        text = advice[int(tokens.values[place])]
        warning = f"'{printable(tokens.text(place), 60)}' is read as the name of a variable; {text}"
        tokens.source.warn(SLIP + text, tokens.lines[place], warning)
