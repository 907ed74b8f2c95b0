"""The conventions that turn the sections of an MPS file into a model."""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdhg.errors import InputError
from pdhg.formats.draft import Draft
from pdhg.formats.mps_sections import BOUND_TYPES, EQUAL, FREE_ROW, LESS, MORE, Sections
from pdhg.formats.source import Source, quote
from pdhg.model.validation import INFINITE_BOUND, Vector
from pdhg_kernels.text.names import NameTable


def build_draft(sections: Sections, named: tuple[bytes, int] | None, maximize: bool) -> Draft:
    source, size = sections.source, sections.columns.count
    (types,) = sections.row_types.take()
    objective = _objective_row(sections, types, named)
    kept = types != FREE_ROW

    rows, columns, values, lines = sections.entries.take()
    costs = np.flatnonzero(rows == objective)
    if (np.bincount(columns[costs]) > 1).any():
        raise _repeated_entry(sections, rows[costs], columns[costs], lines[costs])
    c = np.bincount(columns[costs], values[costs], size).astype(float)
    inside = kept[rows]
    rows = (kept.cumsum(dtype=np.int32) - 1)[rows[inside]]
    columns = columns[inside]
    values = values[inside]
    matrix = sp.coo_array((values, (rows, columns)), (int(kept.sum()), size)).tocsr()
    if matrix.nnz < len(values):
        raise _repeated_entry(sections, np.flatnonzero(kept)[rows], columns, lines[inside])
    del rows, columns, values, lines

    rhs = np.zeros(len(types))
    _assign(source, rhs, "right-hand side", sections.rows, *sections.rhs.take())
    row_lower, row_upper = _sides(sections, types, rhs)
    lower, upper, integers = _bounds(sections)
    names = source.decode(sections.rows.joined() + sections.columns.joined()).split("\n")
    return Draft(
        *(c, matrix, row_lower[kept], row_upper[kept], lower, upper),
        offset=-rhs[objective] if objective >= 0 else 0.0,
        maximize=maximize,
        row_names=list(itertools.compress(names, kept.tolist())),
        col_names=names[len(types) : -1],
        integers=integers,
    )


def _repeated_entry(sections: Sections, rows: Any, columns: Any, lines: Any) -> InputError:
    order = np.lexsort((rows, columns))
    first, k = order[np.argmax((np.diff(rows[order]) | np.diff(columns[order])) == 0) :][:2]
    entry = f"the entry of {quote(sections.columns[columns[k]])} in {quote(sections.rows[rows[k]])}"
    return sections.source.error(lines[k], f"{entry} is given twice, first on line {lines[first]}")


def _objective_row(sections: Sections, types: Any, named: tuple[bytes, int] | None) -> int:
    source, free = sections.source, np.flatnonzero(types == FREE_ROW)
    objective = int(free[0]) if len(free) else -1
    if named is not None:
        objective = sections.rows.find_one(named[0])
        if objective not in free:
            raise source.error(named[1], f"OBJNAME {quote(named[0])} is not an N row")
    if len(free) > 1:
        name = quote(sections.rows[objective])
        source.warn("N rows", None, f"the objective is {name}; the other N rows are left out")
    return objective


def _in_first_set(indices: Any, sets: Any, size: int) -> Any:
    """Whether each line belongs to the first set that mentions its place."""
    first_set = np.full(size, sets.max(initial=0))
    np.minimum.at(first_set, indices, sets)
    return sets == first_set[indices]


def _assign(source: Source, target: Vector, what: str, names: NameTable, *given: Any) -> None:
    """Set values by place, from the first set that has each. It must not contradict itself."""
    indices, values, lines, sets = given
    if sets.any():
        first = _in_first_set(indices, sets, len(target))
        indices, values, lines = indices[first], values[first], lines[first]
    target[indices] = values
    for k in np.flatnonzero(target[indices] != values)[:1]:
        other = np.argmax((indices == indices[k]) & (values != values[k]))
        earlier, later = sorted(lines[[k, other]])
        cause = f"the {what} of {quote(names[indices[k]])} is given twice, first on line {earlier}"
        raise source.error(later, cause)


def _sides(sections: Sections, types: Any, rhs: Vector) -> tuple[Vector, Vector]:
    source, ranges = sections.source, np.full(len(rhs), np.nan)
    _assign(source, ranges, "range", sections.rows, *sections.ranges.take())
    ranged = ~np.isnan(ranges)
    if (ranged & (types == FREE_ROW)).any():
        source.warn("free range", None, "a range on an N row means nothing; it is left out")
    if (undefined := ranged & (types != FREE_ROW) & (abs(rhs) >= INFINITE_BOUND)).any():
        name = quote(sections.rows[int(undefined.argmax())])
        raise source.error(None, f"row {name} has a range but an infinite right-hand side")
    lower = np.where(types == LESS, -np.inf, rhs)
    upper = np.where(types == MORE, np.inf, rhs)
    down = ranged & ((types == LESS) | ((types == EQUAL) & (ranges < 0)))
    up = ranged & ~down & (types != FREE_ROW)
    lower[down] = rhs[down] - abs(ranges[down])
    upper[up] = rhs[up] + abs(ranges[up])
    for row, width in sections.exact_ranges.items():
        if abs(ranges[row]) < INFINITE_BOUND and float(width) == ranges[row]:
            if down[row]:
                lower[row] = float(Fraction(rhs[row]) - abs(width))
            elif up[row]:
                upper[row] = float(Fraction(rhs[row]) + abs(width))
    return lower, upper


def _bounds(sections: Sections) -> tuple[Vector, Vector, Any]:
    def are(words: bytes) -> Any:
        return np.isin(BOUND_TYPES, words.split())[types]

    source, size = sections.source, sections.columns.count
    types, columns, values, lines, sets = sections.bounds.take()
    integer = np.zeros(size, bool)
    integer[next(sections.marked.take())] = True
    lower, upper = np.zeros(size), np.where(integer, 1.0, np.inf)
    upper[columns] = np.inf  # an integer variable is binary only if BOUNDS never mentions it

    below, above = are(b"LO LI FX FR MI BV"), are(b"UP UI FX FR PL BV")
    # Half of a later set's line would make bounds that no set states.
    half_taken = below & above & ~_in_first_set(columns, sets, size)
    below[half_taken] = above[half_taken] = False
    valueless = [are(b"BV"), are(b"FR MI PL")]
    for target, what, chosen, implied in (
        (lower, "lower bound", below, (0.0, -np.inf)),
        (upper, "upper bound", above, (1.0, np.inf)),
    ):
        given = columns, np.select(valueless, implied, values), lines, sets
        _assign(source, target, what, sections.columns, *(part[chosen] for part in given))

    negative = upper < 0
    negative[columns[below]] = False
    if negative.any():
        lower[negative] = -np.inf
        text = "a negative upper bound with no lower bound makes the lower bound -inf"
        source.warn("negative", lines[negative[columns].argmax()], text)
    integer[columns[are(b"LI UI BV")]] = True
    return lower, upper, integer
