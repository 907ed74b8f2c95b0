"""Refuses names that the LP format allows, but that may have been meant as something else."""

import difflib
import re
from collections.abc import Container

import numpy as np

from pdhg.formats.escapes import RANGE_PREFIX
from pdhg.formats.lp_stream import Section, Tokens
from pdhg.formats.source import quote
from pdhg_kernels.text import lp_tokens as token

# Most names are a word with at most one bracket, or several joined by full stops.
_ODD = re.compile(
    r"^(?!(?:[A-Za-z]|_(?!\d{3}))\w*(?:\.\w+)*$|(?!(?:abs|sqrt|log|exp|min|max|sum)\()[A-Za-z]\w*"
    r"(?:\([^()\n]*\)|\[[^][\n]*\])$).+",
    re.MULTILINE | re.ASCII,
)
_UNSPACED = re.compile(r"^(?:\d|[\w.]*[-+*<>=]).*", re.MULTILINE)
_BRACKETED, _DEEPEST = re.compile(r"(?<=.)(\([^()]*\)|\[[^][]*\])"), 5
_FUNCTION = re.compile(r"(?:abs|sqrt|log|exp|min|max|sum)\((.+)\)|\|(.+)\|")
# Each slip, and the mark that is one also where it joins the name of a variable to more.
_KINDS = (
    (r"^(//|#+$|/$)", "\n", "the format has no division, and a comment begins with \\"),
    (r";$|^;", ";", "the format has no semicolons; convert lp_solve's own by lp_solve -S1 -wfmps"),
    (r"^/|/[\d.]*$|/\d|[÷¼½¾]", "/", "the format has no division: write x/2 as 0.5 x"),
    (r"[()]", "\n", "the format has no brackets: write 2 (x + y) as 2 x + 2 y"),
    (r"^,|,$", ",", "the format has no lists: give each variable a line of its own"),
    (r"^['_’]\d{3}", "\n", "a number takes no thousands separator"),
    (r"^[·×∙⋅]|[×²³]|^%$|!$", "\n", "a term is a number and a name, such as 3 x"),
)
_TYPED, _ALIKE = 1000, 0.85  # the most variables that a person types; how like one a misspelling is


def _advice(name: str, names: Container[str]) -> str | None:
    if (call := _FUNCTION.fullmatch(name)) and (call[1] or call[2]).split(",")[0] in names:
        return "the format has no functions"
    for _ in range(_DEEPEST):
        name = _BRACKETED.sub("_", name)
    for pattern, mark, advice in _KINDS:
        if re.search(pattern, name) or (mark in name and any(p in names for p in name.split(mark))):
            return advice
    return None


def _refuse_hyphens(tokens: Tokens) -> None:
    """Refuse `off-peak` if neither part stands alone, or one does not and the pair recurs."""
    kinds, values, hyphens = tokens.kinds, tokens.values, tokens.hyphens
    uses, is_bound = np.bincount(values[kinds == token.NAME].astype(np.int64)), []
    for beside in hyphens - 1, hyphens + 1:
        named = kinds[beside] == token.NAME
        names = np.where(named, values[beside], 0).astype(np.int64)
        is_bound.append(named & (np.bincount(names[named], minlength=len(uses)) == uses)[names])
    pairs = values[hyphens - 1] + 1j * values[hyphens + 1]
    _, pair, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    suspects = (is_bound[0] & (is_bound[1] | ~named)) | (np.any(is_bound, 0) & (counts[pair] > 1))
    for place in hyphens[suspects][:1]:
        word = quote("".join(tokens.text(place + k) for k in (-1, 0, 1)))
        cause = "a name cannot hold a hyphen. If it is a difference, put spaces around the minus"
        raise tokens.source.error(tokens.lines[place], f"{word}: {cause}")


def _refuse_unlike_gurobi(tokens: Tokens) -> None:
    """Refuse names in Gurobi's files that look like numbers or sums, which it never writes."""
    kinds, lines = tokens.kinds, tokens.lines
    numbers = np.flatnonzero(kinds == token.NUMBER)
    signed = np.isin(kinds[numbers + 1], (token.PLUS, token.MINUS))
    advice = "Under Gurobi's header only a space ends a name. Delete the header, or write MPS"
    for place in numbers[signed & (lines[numbers] == lines[numbers + 1])][:1]:
        raise tokens.error(place, f"{{}} may be a constant or a name. {advice}")
    known, unspaced = {name: k for k, name in enumerate(tokens.names)}, []
    for name in _UNSPACED.findall(tokens.joined):
        terms = [part.lstrip("0123456789.") for part in re.split("[-+*<>=]+", name)]
        if any(terms) and all(term in known for term in terms if term):
            unspaced.append(known[name])
    for place in tokens.uses(unspaced)[:1]:
        raise tokens.error(place, f"{{}} may be a sum or one name. {advice}")


def _lists_every_variable(tokens: Tokens, objective: Section) -> bool:
    """Whether the objective has each as a sign, a number and a name, as in the files we write."""
    signs, numbers, names = (slice(objective.start + k, objective.stop, 3) for k in (2, 3, 4))
    others = np.setdiff1d(tokens.values[tokens.uses(None)], tokens.values[names])
    is_regular = np.isin(tokens.kinds[signs], (token.PLUS, token.MINUS)).all()
    is_regular &= (tokens.kinds[numbers] == token.NUMBER).all()
    return bool(is_regular) and all(tokens.names[int(k)].startswith(RANGE_PREFIX) for k in others)


def refuse_slips(tokens: Tokens, objective: Section) -> None:
    if tokens.by_gurobi:
        return _refuse_unlike_gurobi(tokens)
    if odd := _ODD.findall(tokens.joined):
        numbers = {name: number for number, name in enumerate(tokens.names)}
        advice = {numbers[name]: text for name in odd if (text := _advice(name, numbers))}
        if len(places := tokens.uses(list(advice))) and not _lists_every_variable(
            tokens, objective
        ):
            text = advice[int(tokens.values[places[0]])]
            raise tokens.error(places[0], f"{{}} is not taken for a name, as {text}")
    if len(tokens.hyphens):
        _refuse_hyphens(tokens)


def check_strays(tokens: Tokens, is_listed: np.ndarray, is_used: np.ndarray) -> None:
    """Warn of variables that only have bounds or a type, and refuse one that looks misspelt."""
    strays, names = np.flatnonzero(is_listed & ~is_used).tolist(), tokens.names
    cause = "is in no row and not in the objective"
    for stray in strays[:20] if len(names) <= _TYPED else ():
        digits, name = re.findall(r"\d+", names[stray]), names[stray][:100].lower()
        for other in (names[k] for k in np.flatnonzero(is_used & ~is_listed)):
            is_alike = difflib.SequenceMatcher(None, name, other[:100].lower()).ratio() >= _ALIKE
            if is_alike and re.findall(r"\d+", other) == digits:
                advice = f"Did you mean {quote(other)}? If not, give it a cost of 0"
                raise tokens.error(tokens.uses([stray])[0], f"{{}} {cause}. {advice}")
    if strays:
        more = f", like {len(strays) - 1:,} more" * (len(strays) > 1)
        line = tokens.lines[tokens.uses(strays[:1])[0]]
        tokens.source.warn("strays", line, f"{quote(names[strays[0]])} {cause}{more}")
