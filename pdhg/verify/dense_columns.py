"""The test of `optimal` that takes the dense columns together.

Nearly parallel columns, as in a fit, can each balance while their difference does not.
"""

import math

import numpy as np

from pdhg.model.communicator import Communicator
from pdhg.model.matrix import Matrix
from pdhg.model.validation import Vector
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.jit import Longs
from pdhg_kernels.verify import dense

DENSE_SHARE, MOST_DENSE = 1 / 8, 64
ALLOWANCE = 0.1  # times √tol; a change of y moves the objective by about its square


def _dense_columns(matrix: Matrix, comm: Communicator) -> Longs:
    """The columns that have entries in many of the rows, from the longest down."""
    if "dense columns" not in matrix.known:
        lengths = comm.total(matrix.column_lengths)
        (found,) = (lengths >= max(2, DENSE_SHARE * comm.total(matrix.shape[0]))).nonzero()
        matrix.known["dense columns"] = found[(-lengths[found]).argsort(kind="stable")]
    return matrix.known["dense columns"]


def dense_error(
    measured: MeasuredModel, floor: float, x: Vector, y: Vector, gradient: Vector, residuals: Vector
) -> float:
    """The least change of y that balances the dense columns together, as a tolerance.

    The `floor` raises y's scaled norm, in case that vanishes.
    """
    model, comm, row_scales = measured.model, measured.comm, measured.scales.rows
    if len(candidates := _dense_columns(model.matrix, comm)) < 2:
        return 0.0
    places, bounds = np.zeros(len(x), np.int32), (model.lower, model.upper)
    if (count := dense.choose_loose(candidates, *bounds, x, residuals, MOST_DENSE, places)) < 2:
        return 0.0
    table, wanted, squares = np.zeros((count, len(y))), np.empty(count), np.zeros(count + 1)
    dense.gather(*model.matrix.rows, places, y, row_scales, gradient, table, wanted, squares)
    squares, products, change = comm.total(squares), np.zeros(count), 0.0
    for k in range(-1, count):
        change += dense.project(table, k, squares, products := comm.total(products), wanted)
    size = ALLOWANCE**2 * (float(squares[count]) + floor**2)
    return change and (change / size if size and not math.isnan(change) else math.inf)
