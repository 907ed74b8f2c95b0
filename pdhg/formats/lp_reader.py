"""Reads the CPLEX LP format."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.errors import InputError
from pdhg.formats.draft import Draft
from pdhg.formats.lp_slips import check_strays, refuse_slips
from pdhg.formats.lp_stream import Section, Tokens
from pdhg.formats.source import Source, quote
from pdhg.model.validation import Vector
from pdhg_kernels.jit import Ints
from pdhg_kernels.text import lp_grammar as grammar
from pdhg_kernels.text import lp_tokens as token

_FAULTS = {
    grammar.WANT_TERM: "expected a term such as + 3 x, but found {}",
    grammar.WANT_OPERATOR: "expected <=, >= or =, but found {}",
    grammar.WANT_NUMBER: "expected a number, but found {}",
    grammar.WANT_LINE_END: "expected the line to end after its number, but found {}",
    grammar.WANT_NAME: "expected a variable, but found {}",
    grammar.NOT_FINITE: "the coefficient {} is not finite",
    grammar.MIXED: "{} does not point the same way as the comparison before it",
    grammar.LOOSENED: "this bound of {} would undo the one",
}
_LINEAR = "minimize", "maximize", "rows", "bounds", "integers", "binaries", "end"


class _Rows(NamedTuple):
    labels: Ints
    lengths: Ints
    lower: Vector
    upper: Vector
    names: Ints
    coefficients: Vector

    def head(self, count: int) -> "_Rows":
        labels, lengths = self.labels[:count], self.lengths[:count]
        sides, terms = (self.lower[:count], self.upper[:count]), int(lengths.sum())
        return _Rows(labels, lengths, *sides, self.names[:terms], self.coefficients[:terms])


def read_lp(source: Source) -> Draft:
    tokens = Tokens(source)
    sections = tokens.sections()
    refuse_slips(tokens, sections[0])
    _check_outline(tokens, sections)
    has_objective = sections[0].kind != "rows"
    objective = _parse_rows(tokens, sections[0] if has_objective else sections[-1])
    batches = [_parse_rows(tokens, section) for section in sections if section.kind == "rows"]
    rows, *more = batches or [objective.head(0)]
    rows = _Rows(*map(np.concatenate, zip(*batches, strict=True))) if more else rows
    lower, upper, integer, listed = _parse_variables(tokens, sections)
    names, constant = tokens.names, tokens.constant
    is_listed, is_used = np.zeros((2, len(names)), bool)
    is_listed[listed] = is_used[objective.names] = is_used[rows.names] = True
    check_strays(tokens, is_listed, is_used)
    del tokens

    # Variables are numbered in order of first use.
    first_use, used = np.full(len(names), np.iinfo(np.int64).max), 0
    for uses in objective.names, rows.names, listed:
        np.minimum.at(first_use, uses, np.arange(used, used + len(uses)))
        used += len(uses)
    variables = np.argsort(first_use, kind="stable")[: np.count_nonzero(first_use < used)]
    column = np.empty(len(names), np.int32)
    column[variables] = np.arange(len(variables))

    c = np.bincount(column[objective.names], objective.coefficients, len(variables)).astype(float)
    starts = np.append(0, rows.lengths.cumsum(dtype=np.int64))
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    shape = len(rows.labels), len(variables)
    matrix = sp.csr_array((rows.coefficients, column[rows.names], starts), shape)
    return Draft(
        *(c, matrix, rows.lower, rows.upper, lower[variables], upper[variables]),
        offset=float(objective.lower.sum()) + constant,
        maximize=sections[0].kind == "maximize",
        row_names=_row_names(source, rows.labels, names),
        col_names=[names[number] for number in variables.tolist()],
        integers=integer[variables],
    )


def _check_outline(tokens: Tokens, sections: list[Section]) -> None:
    source = tokens.source
    heading = "".join(tokens.text(sections[0].start + k) for k in range(3))
    if heading.lower().startswith("multi-objectives"):
        raise source.error(sections[0].line, "a linear program cannot have several objectives")
    for section in sections:
        if section.kind not in _LINEAR and section.stop > section.start:
            raise source.error(section.line, f"{section.kind} cannot be part of a linear program")
        if section.kind == "end" and (section.stop > section.start or section != sections[-1]):
            raise source.error(tokens.lines[section.start], "text after End")
    colons = np.flatnonzero(tokens.kinds == token.COLON)
    if len(doubled := colons[:-1][np.diff(colons) == 1]):
        raise tokens.error(doubled[0], "SOS constraints cannot be part of a linear program")
    if sections[-1].kind != "end":
        raise source.error(source.lines, "the file ends without End, so it may be truncated")


def _parse_rows(tokens: Tokens, section: Section) -> _Rows:
    kinds = tokens.kinds[section.start : section.stop]
    most_rows = np.count_nonzero((kinds >= token.LESS) & (kinds <= token.EQUAL)) + 1
    most_terms = np.count_nonzero(kinds == token.NAME)
    types = np.int32, np.int32, float, float, np.int32, float
    rows = _Rows._make(map(np.empty, [most_rows] * 4 + [most_terms] * 2, types))
    fault, place, count = grammar.parse_rows(
        tokens.kinds, tokens.values, tokens.lines, section.start, section.kind != "rows", *rows
    )
    if fault:
        raise _refusal(tokens, fault, place)
    return rows.head(count)


def _refusal(tokens: Tokens, fault: int, place: int) -> InputError:
    cause = _FAULTS[fault]
    if fault == grammar.LOOSENED:
        uses = tokens.uses([int(tokens.values[place])])
        cause += f" on line {tokens.lines[uses[uses < place][-1]]}; keep one of them"
    elif tokens.kinds[place] == token.NUMBER and fault != grammar.NOT_FINITE:
        cause += ". A name cannot begin with a digit, nor a number hold a space"
    return tokens.error(place, cause)


def _parse_variables(
    tokens: Tokens, sections: list[Section]
) -> tuple[Vector, Vector, np.ndarray, Ints]:
    """Bounds and integrality by name, and the names that these sections mention."""
    lower, upper = np.full(len(tokens.names), np.nan), np.full(len(tokens.names), np.inf)
    integer, binary = np.zeros((2, len(tokens.names)), bool)
    listed = [np.zeros(0, np.int32)]
    for kind, _, start, stop in sections:
        if kind not in ("bounds", "integers", "binaries"):
            continue
        named = tokens.kinds[start:stop] == token.NAME
        listed.append(tokens.values[start:stop][named].astype(np.int32))
        if kind == "bounds":
            fault, place = grammar.parse_bounds(
                tokens.kinds, tokens.values, tokens.lines, start, lower, upper
            )
        else:
            fault, place = (0, 0) if named.all() else (grammar.WANT_NAME, start + named.argmin())
            integer[listed[-1]] = True
            binary[listed[-1]] |= kind == "binaries"
        if fault:
            raise _refusal(tokens, fault, place)
    unset = np.isnan(lower)
    if (crossed := unset & (upper < 0)).any():
        text = "has a negative upper bound and keeps the default lower bound of 0"
        tokens.source.warn("negative", None, f"{quote(tokens.names[crossed.argmax()])} {text}")
    lower[unset] = 0.0
    lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)
    return lower, upper, integer, np.concatenate(listed)


def _row_names(source: Source, labels: Ints, names: list[str]) -> list[str]:
    """The rows' names. One with no label, or a label already taken, is named by position."""
    given = [names[label] if label >= 0 else "" for label in labels.tolist()]
    taken = set(given)
    if len(taken) == len(given) and "" not in taken:
        return given
    seen = {""}
    for index, name in enumerate(given):
        if name in seen:
            if name:
                text = f"several rows are labelled {quote(name)}; the later ones are renamed"
                source.warn("labels", None, text)
            name = f"{name or 'R'}{index + 1}"
            while name in taken:
                name += "_"
            given[index] = name
            taken.add(name)
        seen.add(name)
    return given
