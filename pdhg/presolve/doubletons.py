"""The stage that uses equalities of two variables to substitute one for the other."""

from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction, Stage, StageLimits, kept_and_numbers, size, tightest
from pdhg.presolve.substitution import one_term_each, substituted
from pdhg_kernels.csr import iteration_cost
from pdhg_kernels.jit import Flags, Ints, Longs
from pdhg_kernels.layout import FAR
from pdhg_kernels.presolve import merging

LARGEST_RATIO = 1e3


class Pairs(NamedTuple):
    """Row `rows[p]` says that x[going] = constant + factor·x[staying]."""

    rows: Longs
    going: Ints
    staying: Ints
    pivots: Vector  # the going column's entry in the row
    factors: Vector
    constants: Vector

    def only(self, which: Flags) -> "Pairs":
        return Pairs(*(part[which] for part in self))  # type: ignore[arg-type]


class Substitution(Stage):
    def __init__(
        self, before: Model, kept: tuple[Ints, Ints], pairs: Pairs, owners: tuple[Longs, Longs]
    ) -> None:
        super().__init__(before, *kept)
        self._pairs, self._owners = pairs, owners

    def restore_x(self, x: Vector, ray: bool) -> None:
        p = self._pairs
        x[p.going] = p.factors * x[p.staying] + (0.0 if ray else p.constants)

    def restore_y(self, y: Vector, ray: bool) -> None:
        p = self._pairs
        gradient = (0.0 if ray else self.before.c) - self.before.matrix.transposed_times(y)
        y[p.rows] = gradient[p.going] / p.pivots
        merged = gradient + np.bincount(p.staying, p.factors * gradient[p.going], len(gradient))
        # A reduced cost that rests on a bound taken from the going column goes back to it.
        for owners, sign in zip(self._owners, (1, -1), strict=True):
            owners = owners[sign * merged[p.staying[owners]] > 0]
            y[p.rows[owners]] -= merged[p.staying[owners]] / (p.factors * p.pivots)[owners]


def _find_pairs(model: Model, rows: Longs, ordinary: Flags) -> Pairs:
    (starts, indices, values), sides = model.matrix.rows, model.row_lower
    # The shorter column goes, which moves the fewest entries.
    first, counts = starts[rows], model.matrix.column_lengths
    swap = counts[indices[first]] > counts[indices[first + 1]]
    going, staying = first + swap, first + ~swap
    pivots = values[going]
    factors, constants = -values[staying] / pivots, sides[rows] / pivots
    pairs = Pairs(rows, indices[going], indices[staying], pivots, factors, constants)
    fair = (abs(factors) <= LARGEST_RATIO) & (abs(factors) >= 1 / LARGEST_RATIO)
    pairs = pairs.only(fair & ordinary[pairs.going] & ordinary[pairs.staying])
    chosen = np.empty(len(pairs.rows), bool)
    if len(chosen):
        merging.choose_pairs(pairs.going, pairs.staying, np.zeros(len(model.c), np.int32), chosen)
    return pairs.only(chosen)


def _merged_bounds(model: Model, p: Pairs) -> tuple[Vector, Vector, tuple[Longs, Longs]]:
    ends = [(bound[p.going] - p.constants) / p.factors for bound in (model.lower, model.upper)]
    return tightest(model.lower, model.upper, p.staying, np.minimum(*ends), np.maximum(*ends))


def substitute(model: Model, limits: StageLimits) -> Reduction:
    least_gain, dearest, watch = limits
    starts, sides = model.matrix.rows.starts, model.row_lower
    (found,) = ((starts[1:] - starts[:-1] == 2) & (sides == model.row_upper)).nonzero()
    if len(found) <= (fewest := least_gain * size(model) / iteration_cost(2, 2)):
        return Reduction(model)
    p = _find_pairs(model, found[abs(sides[found]) < FAR], abs(model.c) <= dearest)
    if len(p.rows) <= fewest:
        return Reduction(model)
    lower, upper, owners = _merged_bounds(model, p)
    if (crossed := lower > upper).any():  # left for the iteration to prove, or for rounding's sake
        p = p.only(~crossed[p.staying])
        if not len(p.rows):
            return Reduction(model)
        lower, upper, owners = _merged_bounds(model, p)

    watch()
    m, n = model.matrix.shape
    rows, _ = kept_and_numbers(np.bincount(p.rows, minlength=m) == 0)
    columns, targets = kept_and_numbers(np.bincount(p.going, minlength=n) == 0)
    factors, constants = np.ones(n), np.zeros(n)
    targets[p.going], factors[p.going], constants[p.going] = (
        targets[p.staying],
        p.factors,
        p.constants,
    )
    terms = one_term_each(targets, factors, len(columns))
    reduced = substituted(model, rows, terms, constants, (lower[columns], upper[columns]), watch)
    return Reduction(reduced, (Substitution(model, (rows, columns), p, owners),))
