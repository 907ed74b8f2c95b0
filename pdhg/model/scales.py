"""The sizes that a model's own numbers set, whatever units and origin they were written in."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.model.communicator import ALONE, Communicator
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import WORTH_SHARING
from pdhg_kernels.csr import never_stop
from pdhg_kernels.jit import Longs
from pdhg_kernels.layout import FAR
from pdhg_kernels.model import sizes
from pdhg_kernels.model.balancing import balance_columns, balance_rows

SINKHORN_ROUNDS = 10  # enough to tell sizes by; the iteration goes on from there
SETTLED = 0.01  # the root mean square of (new − old) / (new + old) over the columns' scales


class Scales(NamedTuple):
    """C and R, with which the entries of each column and each row have a mean magnitude near 1."""

    columns: Vector
    rows: Vector

    @classmethod
    def of(
        cls,
        matrix: Matrix,
        comm: Communicator,
        rounds: int = SINKHORN_ROUNDS,
        start: Vector | None = None,
        watch: Callable[[], None] = never_stop,
    ) -> "Scales":
        """The scales by Sinkhorn's iteration, whose limit depends on neither units nor start."""
        (m, n), (starts, indices, values) = matrix.shape, matrix.rows
        lengths, rows = comm.total(matrix.column_lengths), np.zeros(m)
        columns = np.ones(n) if start is None else start.copy()
        # A large matrix is always taken in two halves, so the bits do not depend on the threads.
        is_large = comm.alone and matrix.nnz >= WORTH_SHARING
        cuts = [0, int(np.searchsorted(starts, matrix.nnz // 2)), m] if is_large else [0, m]
        sums, noise = np.zeros((len(cuts) - 1, n)), np.zeros((len(cuts) - 1, n), np.int32)
        halves = [
            partial(balance_rows, starts[a : b + 1], indices, values, columns, rows[a:b], own, its)
            for a, b, own, its in zip(cuts, cuts[1:], sums, noise, strict=False)
        ]
        for _ in range(rounds):
            watch()
            comm.team.outcomes(matrix.nnz, *halves)
            if not comm.alone:
                sums[:], noise[:] = comm.total(sums), comm.total(noise)
            if balance_columns(lengths, sums, noise.ravel(), columns) <= SETTLED**2 * n:
                break
        return cls(columns, rows)


def count_by_exponent(values: Vector) -> Longs:
    """How many of the values have each binary exponent."""
    sizes.count_exponents(values, counts := np.zeros(sizes.EXPONENTS, np.int64))
    return counts


def quantile(values: Vector, share: float, comm: Communicator) -> float:
    """A quantile of the finite, nonzero magnitudes, within a factor of 2; 0 if there are none."""
    return sizes.find_quantile(comm.total(count_by_exponent(values)), share)


def largest_ordinary_cost(model: Model, columns: Vector) -> float:
    """The largest scaled cost that is no penalty, being neither far out nor beyond a wide gap."""
    return _measure_costs(model, columns)[0]


def _measure_costs(model: Model, columns: Vector) -> tuple[float, float, float]:
    counts = np.zeros(sizes.EXPONENTS, np.int64)
    return sizes.measure_costs(model.c, model.lower, model.upper, columns, counts)


class Typical(NamedTuple):
    """The norms of the scaled sides and costs as seen from a start, and cᵀx there.

    Loose rows are left out, and penalties capped. A norm is 0 if the data set no size.
    """

    sides: float
    costs: float
    objective: float

    @classmethod
    def of(
        cls, model: Model, comm: Communicator, scales: Scales, start: Vector, least: float
    ) -> "Typical":
        """Measure from `start`, the allowed point nearest zero. Sides count from `least` away."""
        room = model.matrix.times(start)
        sizes.find_room(model.row_lower, model.row_upper, scales.rows, least, room)
        if not (sides := _ordinary_norm(room, comm)):
            widths = model.upper - model.lower
            sides = _ordinary_norm(np.where(widths < FAR, widths, 0.0) / scales.columns, ALONE)
        _, squares, objective = _measure_costs(model, scales.columns)
        return cls(sides, math.sqrt(squares), objective)

    @property
    def weight(self) -> float:
        """The first primal weight. Without costs or without sides, any weight does as well."""
        weight = (self.costs or 1.0) / (self.sides or 1.0)
        return weight if 1e-150 < weight < 1e150 else 1.0


def _ordinary_norm(values: Vector, comm: Communicator) -> float:
    counts = comm.total(count_by_exponent(values))
    return math.sqrt(comm.total(sizes.add_ordinary_squares(values, counts)))
