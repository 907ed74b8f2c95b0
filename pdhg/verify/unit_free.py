"""The tests of the strict criterion that hold in any units, and from any origin."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import Communicator, dot
from pdhg.model.minimisation import Model, as_csr, magnitudes
from pdhg.model.scales import ROUNDING, Scales, mean, origin, quantile
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.magnitudes import add_up_terms
from pdhg_kernels.layout import (
    ELEMENT_ALLOWANCE,
    GAP_ALLOWANCE,
    GAP_FLOOR,
    PLATEAU_ALLOWANCE,
    TERMS_FLOOR,
)

# A free variable this many times the typical size is taken to have a far origin, and to be known
# to this share of its value.
FAR_ORIGIN, FAR_ROUNDING = 300, 1e-11
DENSE_SHARE, MOST_DENSE = 1 / 8, 64


class Pair(NamedTuple):
    """x and y, and what they leave over."""

    x: Vector
    y: Vector
    gradient: Vector  # c − Aᵀy
    residuals: Vector  # s
    bounds: Vector  # the one that each column's gradient selects
    violations: Vector  # v
    slacks: Vector  # each row's distance from its nearer side, negative if it is violated
    off_sides: Vector  # Ax less the side that y selects


def relative(errors: Vector, terms: Vector, scales: Vector, comm: Communicator) -> Vector:
    """The floor serves rows and columns whose terms all tend to zero."""
    sizes = terms + TERMS_FLOOR * mean(terms * scales, comm) / scales
    return np.where(errors > 0, errors / sizes, 0.0)


class UnitFree:
    """Each error is on the scale of the tolerance."""

    def __init__(self, model: Model, comm: Communicator, scales: Scales, pair: Pair) -> None:
        self._model, self._comm, self._scales, self._pair = model, comm, scales, pair
        self._moves = moves = pair.x - origin(model, pair.x)
        far = self._shorten_far_moves()
        m, n = model.A.shape
        self._terms, self.row_sizes, prices = np.empty(m), np.empty(m), np.zeros(n)
        add_up_terms(*as_csr(model.A), moves, pair.x, pair.y, self._terms, self.row_sizes, prices)
        self._prices = comm.total(prices)
        self._rounding = ROUNDING * self.row_sizes
        if far.any():
            self._rounding += FAR_ROUNDING * (magnitudes(model.A) @ abs(pair.x * far))

    def _shorten_far_moves(self) -> np.ndarray:
        """No bound marks a free variable's origin, so compare it with distances that need none."""
        model, pair, (C, R), moves = self._model, self._pair, self._scales, self._moves
        free = (model.lower == -np.inf) & (model.upper == np.inf)
        if not free.any():
            return free
        scaled = abs(moves) / C
        typical = max(
            mean(scaled[~free & (scaled > 0)], Communicator()),
            quantile((pair.slacks * R)[(pair.y == 0) & (pair.slacks > 0)], 0.75, self._comm),
        )
        far = free & (scaled > FAR_ORIGIN * typical) & (typical > ROUNDING * scaled)
        moves[far] = np.copysign(typical * C[far], moves[far])
        return far

    @functools.cached_property
    def _relative_violations(self) -> Vector:
        return self._against_terms(self._pair.violations)

    def _against_terms(self, errors: Vector) -> Vector:
        return relative(errors - self._rounding, self._terms, self._scales.rows, self._comm)

    def worst_of(self, errors: Vector) -> float:
        """The test on the rows, for other errors than their violations."""
        return self._comm.largest(self._against_terms(errors)) / ELEMENT_ALLOWANCE

    @functools.cached_property
    def rows(self) -> float:
        return self._comm.largest(self._relative_violations) / ELEMENT_ALLOWANCE

    @functools.cached_property
    def columns(self) -> float:
        shares = relative(self._pair.residuals, self._prices, self._scales.columns, Communicator())
        return shares.max(initial=0.0) / ELEMENT_ALLOWANCE

    @functools.cached_property
    def objective(self) -> float:
        """The gap as a sum of complementarity terms, the drift, and the plateau."""
        model, p, C, moves = self._model, self._pair, self._scales.columns, self._moves
        by_rows = dot(p.y, p.off_sides), dot(abs(p.y), p.violations), dot(abs(p.y), self._rounding)
        gap, drift, rounding = self._comm.total(np.array(by_rows)).tolist()
        gradient = np.where(abs(p.gradient) > ROUNDING * self._prices, p.gradient, 0.0)
        gap += dot(gradient, np.where(p.residuals > 0, moves, p.x - p.bounds))
        distances = abs(moves)
        error = max(abs(gap), drift + dot(distances, p.residuals)) - rounding
        typical_row = math.sqrt(mean(self._relative_violations**2, self._comm))
        if error <= 0:
            return 0.0
        costs = abs(model.c * C)[(model.lower < model.upper) & (model.c != 0)]
        least = costs.min() * mean(distances / C, Communicator()) if len(costs) else 0.0
        size = np.float64(
            abs(dot(model.c, moves)) + GAP_FLOOR * (dot(abs(model.c), distances) + least)
        )
        plateau = min(typical_row, (drift - rounding) / size) / PLATEAU_ALLOWANCE
        return float(max(error / size / GAP_ALLOWANCE, plateau))

    @functools.cached_property
    def dense_columns(self) -> float:
        """Nearly parallel columns, as in a fit, can each balance while their difference does not.

        So find the least change of y that balances the dense columns together, by Gram-Schmidt.
        """
        model, comm, p, R = self._model, self._comm, self._pair, self._scales.rows
        counts = comm.total(np.bincount(model.A.indices, minlength=len(p.x)))
        open_ended = (model.lower == -np.inf) | (model.upper == np.inf)
        loose = (p.residuals > 0) | ((model.lower < p.x) & (p.x < model.upper))
        dense = counts >= max(2, DENSE_SHARE * comm.total(len(p.y)))
        chosen = np.flatnonzero(dense & open_ended & loose)
        chosen = chosen[np.argsort(-counts[chosen], kind="stable")[:MOST_DENSE]]
        if len(chosen) < 2 or not p.residuals[chosen].any():
            return 0.0
        columns = model.A[:, chosen].T.toarray(order="C") * R
        lengths = np.sqrt(comm.total(np.einsum("ji,ji->j", columns, columns)))
        columns /= lengths[:, None]
        size = math.sqrt(comm.total(dot(p.y / R, p.y / R)))
        wanted, squares = p.gradient[chosen] / lengths, 0.0
        for k, column in enumerate(columns):
            products = comm.total(np.einsum("ji,i->j", columns[k:], column))
            if products[0] > 1e-24:  # or else it depends on those before
                shares = products[1:] / products[0]
                columns[k + 1 :] -= shares[:, None] * column
                wanted[k + 1 :] -= shares * wanted[k]
                squares += max(abs(wanted[k]) - 10 * ROUNDING * size, 0.0) ** 2 / products[0]
        return float(np.divide(100 * squares, size * size)) if squares else 0.0
