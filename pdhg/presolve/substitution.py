"""Puts expressions in new variables in the place of a model's variables."""

from collections.abc import Callable

import numpy as np

from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.csr import Csr
from pdhg_kernels.jit import Ints
from pdhg_kernels.presolve.elimination import CANCELLED
from pdhg_kernels.presolve.merging import merge_columns


def less(sides: Vector | float, shares: Vector | float) -> Vector:
    """A difference, snapped to zero if it is only rounding."""
    return np.where(np.abs(rest := sides - shares) <= CANCELLED * np.abs(shares), 0.0, rest)


def one_term_each(targets: Ints, factors: Vector, columns: int) -> Matrix:
    return Matrix(Csr(np.arange(len(targets) + 1), targets, factors), columns)


def substituted(
    model: Model,
    rows: Ints,
    terms: Matrix,
    constants: Vector,
    bounds: tuple[Vector, Vector],
    watch: Callable[[], None],
) -> Model:
    """The model of those rows in u, where x = terms·u + constants and u has those bounds."""
    (starts, targets, factors), columns = terms.rows, terms.shape[1]
    most = int((model.matrix.column_lengths * (lengths := np.diff(starts))).sum())
    new = np.empty(len(rows) + 1, np.int64), np.empty(most, np.int32), np.empty(most)
    watch()
    count = merge_columns(*model.matrix.rows, rows, *terms.rows, np.full(columns, -1), *new)
    watch()
    shares = model.matrix.times(constants)[rows] if constants.any() else 0.0
    costs = model.c.repeat(lengths) * factors
    c, sizes = (np.bincount(targets, each, columns) for each in (costs, abs(costs)))
    watch()
    return Model(
        np.where(abs(c) <= CANCELLED * sizes, 0.0, c),
        Matrix(Csr(new[0], new[1][:count], new[2][:count]), columns),
        less(model.row_lower[rows], shares),
        less(model.row_upper[rows], shares),
        *bounds,
        model.offset + float((model.c * constants).sum()),
    )
