"""The point that a basis stands for, without HiGHS."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pdhg.model.minimisation import Model
from pdhg.model.pausing import Pausable
from pdhg.model.statuses import (
    BASIC,
    LOWER,
    UPPER,
    ZERO,
    Statuses,
    on_finite_bounds,
    resting_places,
)
from pdhg.model.validation import Point
from pdhg.vertex.background import NoThread, in_background


def basic_point(model: Model, basis: Statuses) -> Pausable[Point]:
    """The point of a basis. If that is singular, only the nonbasic entries are placed."""
    from scipy.sparse.linalg import splu

    basic, binding = basis.columns == BASIC, basis.rows != BASIC
    lower, upper = model.row_lower, model.row_upper
    columns = on_finite_bounds(basis.columns, model.lower, model.upper)
    x, y = resting_places(columns, model.lower, model.upper), np.zeros(len(binding))

    def solve(_: Any) -> None:
        try:
            factor = splu(sp.csc_matrix(model.A[binding][:, basic]))
        except RuntimeError:
            return
        y[binding] = factor.solve(model.c[basic], "T")
        # Where the basis does not tell a row's side, its dual does.
        rows = np.where(basis.rows == ZERO, np.where(y < 0, UPPER, LOWER), basis.rows)
        sides = resting_places(on_finite_bounds(rows, lower, upper), lower, upper)
        x[basic] = factor.solve((sides - model.A @ x)[binding])

    if basic.any() and basic.sum() == binding.sum():
        yield
        try:
            # An exit would free SuperLU's memory, and that of its BLAS, while they use it.
            yield from in_background(solve, must_end=True)
        except NoThread:
            solve(None)
    return x, y
