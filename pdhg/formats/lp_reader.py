"""Reads the CPLEX LP format."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.errors import printable
from pdhg.formats.draft import Draft, add_up
from pdhg.formats.lp_slips import warn_of_slips
from pdhg.formats.lp_stream import Section, Tokens
from pdhg.formats.source import Source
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


def read_lp(source: Source, chunks: Iterable[tuple[int, bytes]]) -> Draft:
    tokens = Tokens(source, chunks)
    sections = tokens.sections()
    warn_of_slips(tokens)
    _check_outline(tokens, sections)
    has_objective = sections[0].kind != "rows"
    objective = _parse_rows(tokens, sections[0] if has_objective else sections[-1])
    batches = [_parse_rows(tokens, section) for section in sections if section.kind == "rows"]
    batches = batches or [objective.head(0)]
    rows = (
        batches[0] if len(batches) == 1 else _Rows(*map(np.concatenate, zip(*batches, strict=True)))
    )
    lower, upper, integer, listed = _parse_variables(tokens, sections)
    _warn_of_strays(tokens, listed, objective.names, rows.names)
    names, constant = tokens.names, tokens.constant
    del tokens

    # Variables are numbered in order of first use.
    first_use, used = np.full(len(names), np.iinfo(np.int64).max), 0
    for uses in objective.names, rows.names, *listed:
        np.minimum.at(first_use, uses, np.arange(used, used + len(uses)))
        used += len(uses)
    variables = np.argsort(first_use, kind="stable")[: np.count_nonzero(first_use < used)]
    column = np.empty(len(names), np.int32)
    column[variables] = np.arange(len(variables))

    c, repeats = add_up(column[objective.names], objective.coefficients, len(variables))
    starts = np.append(0, rows.lengths.cumsum(dtype=np.int64))
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    matrix = sp.csr_array(
        (rows.coefficients, column[rows.names], starts), (len(rows.labels), len(variables))
    )
    matrix.sum_duplicates()
    return Draft(
        c,
        matrix,
        rows.lower,
        rows.upper,
        lower[variables],
        upper[variables],
        offset=float(objective.lower.sum()) + constant,
        maximize=sections[0].kind == "maximize",
        row_names=_row_names(source, rows.labels, names),
        col_names=[names[number] for number in variables.tolist()],
        integers=int(integer.sum()),
        repeats=repeats or matrix.nnz < len(rows.names),
    )


def _check_outline(tokens: Tokens, sections: list[Section]) -> None:
    source = tokens.source
    if sections[0].kind not in ("minimize", "maximize", "rows"):
        raise source.error(sections[0].line, "an LP file begins with Minimize or Maximize")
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
    rows = _Rows(
        np.empty(most_rows, np.int32),
        np.empty(most_rows, np.int32),
        np.empty(most_rows),
        np.empty(most_rows),
        np.empty(most_terms, np.int32),
        np.empty(most_terms),
    )
    fault, place, count = grammar.parse_rows(
        tokens.kinds, tokens.values, tokens.lines, section.start, section.kind != "rows", *rows
    )
    if fault:
        raise tokens.error(place, _FAULTS[fault])
    return rows.head(count)


def _parse_variables(
    tokens: Tokens, sections: list[Section]
) -> tuple[Vector, Vector, np.ndarray, list[Ints]]:
    """Bounds and integrality by name, and the names that these sections mention."""
    lower, upper = np.full(len(tokens.names), np.nan), np.full(len(tokens.names), np.inf)
    integer, binary = np.zeros((2, len(tokens.names)), bool)
    listed = []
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
            raise tokens.error(place, _FAULTS[fault])
    unset = np.isnan(lower)
    if (crossed := unset & (upper < 0)).any():
        name = printable(tokens.names[crossed.argmax()])
        text = f"'{name}' has a negative upper bound and keeps the default lower bound of 0"
        tokens.source.warn("negative", None, text)
    lower[unset] = 0.0
    lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)
    return lower, upper, integer, listed


def _warn_of_strays(tokens: Tokens, listed: list[Ints], *uses: Ints) -> None:
    """Warn of variables that only have bounds, since those are often misspelt."""
    stray = np.zeros(len(tokens.names), bool)
    for names, value in *((names, True) for names in listed), *((names, False) for names in uses):
        stray[names] = value
    if stray.any():
        places = tokens.uses([int(stray.argmax())])
        place = places[tokens.kinds[places + 1] != token.COLON][0]
        text = f"'{printable(tokens.text(place), 60)}' is in no row and not in the objective"
        more = f", like {others:,} more" if (others := stray.sum() - 1) else ""
        tokens.source.warn("strays", tokens.lines[place], text + more)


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
                text = f"several rows are labelled '{printable(name)}'; the later ones are renamed"
                source.warn("labels", None, text)
            name = f"{name or 'R'}{index + 1}"
            while name in taken:
                name += "_"
            given[index] = name
            taken.add(name)
        seen.add(name)
    return given
