"""A conflict, which is a few rows and bounds that no point meets. Pickles name this module."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdhg.errors import printable
from pdhg.problem import Problem
from pdhg.report.tables import names_of

Member = tuple[int, str]  # a position, and "lower" or "upper"
_MOST_TERMS, _MOST_LINES = 8, 200


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Rows and bounds that no point meets together. `str` gives them as named inequalities.

    Attributes:
        rows: The position of each row, with the side that takes part: "lower" or "upper".
        columns: Likewise for the variables' bounds.
        irreducible: Without any one member, the rest can be met. If not, `message` says why.
        problem: Those rows and bounds alone, with their names and no costs.
        constraints: From an adapter, what its library has for each of `rows`.
        variables: Likewise for each of `columns`.
    """

    rows: tuple[Member, ...]
    columns: tuple[Member, ...]
    irreducible: bool
    problem: Problem
    message: str
    _places: tuple[tuple[int, ...], tuple[int, ...]] = field(kw_only=True)  # in `problem`
    constraints: tuple[Any, ...] = field(default=(), kw_only=True)
    variables: tuple[Any, ...] = field(default=(), kw_only=True)

    def __str__(self) -> str:
        """The named inequalities. Bounds that only give a sign share the last line."""
        p, names = self.problem, names_of(self.problem, *self.problem.A.shape)[1]
        signs = [
            j
            for j, (_, side) in zip(self._places[1], self.columns, strict=True)
            if side == "lower" and p.lower[j] == 0 <= p.upper[j]
        ]
        signs = signs if len(signs) > 1 else []
        lines = [text for _, _, _, text in self._described(_MOST_LINES, set(signs))]
        if more := len(self.rows) + len(self.columns) - len(signs) - len(lines):
            lines.append(f"… and {more:,} more")
        if signs:
            listed = [printable(names[j]) for j in signs[:_MOST_LINES]]
            listed += [f"… ({len(signs) - len(listed):,} more)"] * (len(signs) > len(listed))
            lines.append(f"{', '.join(listed)} >= 0")
        return "\n  ".join([self.message, *lines])

    def __repr__(self) -> str:
        kind = "irreducible" if self.irreducible else "not known to be irreducible"
        return f"<Conflict of {len(self.rows):,} rows and {len(self.columns):,} bounds, {kind}>"

    def _described(
        self, most: int | None = None, left_out: Container[int] = ()
    ) -> list[tuple[str, str, str, str]]:
        """Each member's kind, name, side and inequality, but for some variables' bounds."""
        p, found = self.problem, []
        rows, columns = names_of(p, *p.A.shape)
        for i, (_, side) in list(zip(self._places[0], self.rows, strict=True))[:most]:
            span = slice(*p.A.indptr[i : i + 2])
            body = _sum_of(p.A.data[span], [columns[j] for j in p.A.indices[span]])
            bound = _bound(side, p.row_lower[i], p.row_upper[i])
            found.append(("rows", rows[i], side, f"{printable(rows[i])}: {body} {bound}"))
        bounds = zip(self._places[1], self.columns, strict=True)
        for j, (_, side) in [pair for pair in bounds if pair[0] not in left_out][:most]:
            bound = _bound(side, p.lower[j], p.upper[j])
            found.append(("columns", columns[j], side, f"{printable(columns[j])} {bound}"))
        return found[:most]


def _bound(side: str, lower: float, upper: float) -> str:
    return f">= {lower + 0.0:.12g}" if side == "lower" else f"<= {upper + 0.0:.12g}"


def _sum_of(values: np.ndarray, names: list[str]) -> str:
    terms = [
        f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else f'{abs(a):.12g} '}{printable(name)}"
        for a, name in zip(values[:_MOST_TERMS], names, strict=False)
    ]
    terms += [f"+ … ({len(names) - len(terms):,} more terms)"] * (len(names) > len(terms))
    return " ".join(terms).removeprefix("+ ") or "0"
