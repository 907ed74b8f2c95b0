"""The stage that uses equalities of two variables to substitute one for the other."""

from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model, as_csr, as_scipy
from pdhg.model.validation import Vector
from pdhg.presolve.reduction import Reduction, Stage, Terms, kept_and_numbers, size, tightest
from pdhg_kernels.cpu.packing import ROW_COST, Csr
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
        gradient = (0.0 if ray else self.before.c) - self.before.A.T @ y
        y[p.rows] = gradient[p.going] / p.pivots
        merged = gradient + np.bincount(p.staying, p.factors * gradient[p.going], len(gradient))
        # A reduced cost that rests on a bound taken from the going column goes back to it.
        for owners, sign in zip(self._owners, (1, -1), strict=True):
            owners = owners[sign * merged[p.staying[owners]] > 0]
            y[p.rows[owners]] -= merged[p.staying[owners]] / (p.factors * p.pivots)[owners]


def _find_pairs(model: Model, ordinary: Flags) -> Pairs:
    A, equal = model.A, (model.row_lower == model.row_upper) & (abs(model.row_lower) < FAR)
    rows = np.flatnonzero(equal & (np.diff(A.indptr) == 2))
    first = A.indptr[rows]
    # The shorter column goes, which moves the fewest entries.
    counts = np.diff(model.by_column().starts) if len(rows) else first
    swap = counts[A.indices[first]] > counts[A.indices[first + 1]]
    going, staying = first + swap, first + ~swap
    pivots = A.data[going]
    factors, constants = -A.data[staying] / pivots, model.row_lower[rows] / pivots
    pairs = Pairs(
        rows,
        A.indices[going].astype(np.int32),
        A.indices[staying].astype(np.int32),
        pivots,
        factors,
        constants,
    )
    pairs = pairs.only((abs(factors) <= LARGEST_RATIO) & (abs(factors) >= 1 / LARGEST_RATIO))
    pairs = pairs.only(ordinary[pairs.going] & ordinary[pairs.staying])
    chosen = np.empty(len(pairs.rows), bool)
    if len(chosen):
        merging.choose_pairs(pairs.going, pairs.staying, np.zeros(len(model.c), np.int32), chosen)
    return pairs.only(chosen)


def _merged_bounds(model: Model, p: Pairs) -> tuple[Vector, Vector, tuple[Longs, Longs]]:
    ends = [(bound[p.going] - p.constants) / p.factors for bound in (model.lower, model.upper)]
    return tightest(model.lower, model.upper, p.staying, np.minimum(*ends), np.maximum(*ends))


def _less(sides: Vector, shares: Vector | float) -> Vector:
    """A difference, snapped to zero if it is only rounding."""
    return np.where(abs(sides - shares) <= 1e-13 * np.abs(shares), 0.0, sides - shares)


def substitute(model: Model, terms: Terms) -> Reduction:
    least_gain, dearest, watch = terms
    p = _find_pairs(model, abs(model.c) <= dearest)
    if len(p.rows) * (4 + 2 * ROW_COST) <= least_gain * size(model):
        return Reduction(model)
    lower, upper, owners = _merged_bounds(model, p)
    if (crossed := lower > upper).any():  # left for the iteration to prove, or for rounding's sake
        p = p.only(~crossed[p.staying])
        if not len(p.rows):
            return Reduction(model)
        lower, upper, owners = _merged_bounds(model, p)

    watch()
    m, n = model.A.shape
    rows, _ = kept_and_numbers(np.bincount(p.rows, minlength=m) == 0)
    columns, targets = kept_and_numbers(np.bincount(p.going, minlength=n) == 0)
    factors, constants = np.ones(n), np.zeros(n)
    targets[p.going], factors[p.going], constants[p.going] = (
        targets[p.staying],
        p.factors,
        p.constants,
    )
    new = np.empty(len(rows) + 1, np.int64), np.empty(model.A.nnz, np.int32), np.empty(model.A.nnz)
    count = merging.merge_columns(*as_csr(model.A), rows, targets, factors, np.full(n, -1), *new)
    shares = model.A @ constants if p.constants.any() else 0.0
    c, sizes = (
        np.bincount(targets, costs) for costs in (model.c * factors, abs(model.c * factors))
    )
    reduced = Model(
        np.where(abs(c) <= 1e-13 * sizes, 0.0, c),
        as_scipy(Csr(new[0], new[1][:count], new[2][:count]), len(columns)),
        _less(model.row_lower, shares)[rows],
        _less(model.row_upper, shares)[rows],
        lower[columns],
        upper[columns],
        model.offset + float((model.c[p.going] * p.constants).sum()),
    )
    return Reduction(reduced, (Substitution(model, (rows, columns), p, owners),))
