"""The conventions that turn the sections of an MPS file into a model."""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdhg.formats.draft import Draft, add_up
from pdhg.formats.mps_sections import (
    BV,
    EQUAL,
    FR,
    FREE_ROW,
    FX,
    LESS,
    LI,
    LO,
    MI,
    MORE,
    PL,
    UI,
    UP,
    Sections,
)
from pdhg.formats.parts import Parts
from pdhg.model.validation import INFINITE_BOUND, Vector


def build_draft(sections: Sections, named: tuple[bytes, int] | None, maximize: bool) -> Draft:
    source, size = sections.source, sections.columns.count
    (types,) = sections.row_types.take()
    objective = _objective_row(sections, types, named)
    kept = types != FREE_ROW

    rows, columns, values = sections.entries.take()
    costs = rows == objective
    c, repeats = add_up(columns[costs], values[costs], size)
    inside = kept[rows]
    rows = (kept.cumsum(dtype=np.int32) - 1)[rows[inside]]
    columns = columns[inside]
    values = values[inside]
    matrix = sp.coo_array((values, (rows, columns)), (int(kept.sum()), size)).tocsr()
    repeats |= matrix.nnz < len(values)
    del rows, columns, values

    rhs = _by_row(sections, sections.rhs, "right-hand side", 0.0)
    row_lower, row_upper = _sides(sections, types, rhs)
    lower, upper, integers = _bounds(sections)
    names = source.decode(sections.rows.joined() + sections.columns.joined()).split("\n")
    return Draft(
        c,
        matrix,
        row_lower[kept],
        row_upper[kept],
        lower,
        upper,
        offset=-rhs[objective] if objective >= 0 else 0.0,
        maximize=maximize,
        row_names=list(itertools.compress(names, kept.tolist())),
        col_names=names[len(types) : -1],
        integers=integers,
        repeats=repeats,
    )


def _objective_row(sections: Sections, types: Any, named: tuple[bytes, int] | None) -> int:
    source, free = sections.source, np.flatnonzero(types == FREE_ROW)
    objective = int(free[0]) if len(free) else -1
    if named is not None:
        objective = sections.rows.find_one(named[0])
        if objective not in free:
            raise source.error(named[1], f"OBJNAME {source.quote(named[0])} is not an N row")
    if len(free) > 1:
        name = source.quote(sections.rows[objective])
        source.warn("N rows", None, f"the objective is {name}; the other N rows are left out")
    return objective


def _in_first_set(indices: Any, sets: Any, size: int) -> Any:
    """Whether each line belongs to the first set that mentions its place."""
    first_set = np.full(size, sets.max(initial=0))
    np.minimum.at(first_set, indices, sets)
    return sets == first_set[indices]


def _assign(sections: Sections, target: Vector, what: str, *given: Any) -> None:
    """Set values by place. Of several for one place, the last of the first set stands."""
    indices, values, lines, sets = given
    if sets.any():
        first = _in_first_set(indices, sets, len(target))
        indices, values, lines = indices[first], values[first], lines[first]
    last = np.full(len(target), -1)
    np.maximum.at(last, indices, np.arange(len(indices)))
    overruled = values != values[last[indices]]
    if overruled.any():
        line = lines[last[indices[overruled.argmax()]]]
        sections.source.warn(what, line, f"this {what} replaces an earlier one")
    target[indices] = values[last[indices]]


def _by_row(sections: Sections, parts: Parts, what: str, default: float) -> Vector:
    values = np.full(sections.rows.count, default)
    _assign(sections, values, what, *parts.take())
    return values


def _sides(sections: Sections, types: Any, rhs: Vector) -> tuple[Vector, Vector]:
    ranges = _by_row(sections, sections.ranges, "range", np.nan)
    ranged = ~np.isnan(ranges)
    if (ranged & (types == FREE_ROW)).any():
        sections.source.warn(
            "free range", None, "a range on an N row means nothing; it is left out"
        )
    if (undefined := ranged & (types != FREE_ROW) & (abs(rhs) >= INFINITE_BOUND)).any():
        name = sections.source.quote(sections.rows[int(undefined.argmax())])
        raise sections.source.error(None, f"row {name} has a range but an infinite right-hand side")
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


def _bounds(sections: Sections) -> tuple[Vector, Vector, int]:
    source, size = sections.source, sections.columns.count
    types, columns, values, lines, sets = sections.bounds.take()
    integer = np.zeros(size, bool)
    integer[next(sections.marked.take())] = True
    lower, upper = np.zeros(size), np.where(integer, 1.0, np.inf)
    upper[columns] = np.inf  # an integer variable is binary only if BOUNDS never mentions it

    below, above = (
        np.isin(types, (LO, LI, FX, FR, MI, BV)),
        np.isin(types, (UP, UI, FX, FR, PL, BV)),
    )
    # Half of a later set's line would make bounds that no set states.
    half_taken = below & above & ~_in_first_set(columns, sets, size)
    below[half_taken] = above[half_taken] = False
    lowest = np.select([types == BV, types >= FR], [0.0, -np.inf], values)
    _assign(sections, lower, "lower bound", *(p[below] for p in (columns, lowest, lines, sets)))
    highest = np.select([types == BV, types >= FR], [1.0, np.inf], values)
    _assign(sections, upper, "upper bound", *(p[above] for p in (columns, highest, lines, sets)))

    negative = upper < 0
    negative[columns[below]] = False
    if negative.any():
        lower[negative] = -np.inf
        text = "a negative upper bound with no lower bound makes the lower bound -inf"
        source.warn("negative", lines[negative[columns].argmax()], text)
    integer[columns[np.isin(types, (LI, UI, BV))]] = True
    return lower, upper, int(integer.sum())
