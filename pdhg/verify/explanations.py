"""Names the rows and columns behind a verdict."""

import math

import numpy as np
import scipy.sparse as sp

from pdhg.model.communicator import Communicator
from pdhg.model.matrix import magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.problem import Problem, describe_column, describe_row
from pdhg.result import Worst
from pdhg.verify.criterion import Assessment
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.layout import COLUMNS, ROWS

WIDE_RANGE = 1e4
ROUNDING_LEVEL = 1e-12


def crossed_bounds(problem: Problem, model: Model, comm: Communicator) -> str:
    """Name a variable or row that no value can satisfy, if any process has one."""
    return next(filter(None, comm.gather(_crossed_bounds(problem, model))), "")


def first_crossed(lower: Vector, upper: Vector) -> int | None:
    """The first place whose bounds no value lies between, or None."""
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    return int(crossed.argmax()) if crossed.any() else None


def _crossed_bounds(problem: Problem, model: Model) -> str | None:
    for lower, upper, describe in (
        (model.lower, model.upper, describe_column),
        (model.row_lower, model.row_upper, describe_row),
    ):
        if (k := first_crossed(lower, upper)) is not None:
            bounds = f"lower bound {float(lower[k])!r} and upper bound {float(upper[k])!r}"
            return f"{describe(problem, k)} has {bounds}"
    return None


def heaviest_rows(problem: Problem, comm: Communicator, y: Vector) -> str:
    """The rows that weigh most in a Farkas vector, in terms that do not depend on row scaling."""
    weights = abs(y) * (magnitudes(problem.A) @ np.ones(len(problem.c)) + Model.of(problem).sides)
    return _listed_rows(problem, comm, weights)


def heaviest_columns(problem: Problem, weights: Vector) -> str:
    names = [describe_column(problem, j) for j in _heaviest(abs(weights))]
    return _listing(names, int(np.count_nonzero(weights)))


def extremes(matrix: sp.csr_array | sp.csc_array) -> tuple[Vector, Vector]:
    """The least and the greatest magnitude in each row of CSR, or each column of CSC."""
    filled = np.diff(matrix.indptr) > 0
    least, most = np.full(len(filled), np.inf), np.zeros(len(filled))
    least[filled] = np.minimum.reduceat(abs(matrix.data), matrix.indptr[:-1][filled])
    most[filled] = np.maximum.reduceat(abs(matrix.data), matrix.indptr[:-1][filled])
    return least, most


def worst(problem: Problem, measured: MeasuredModel, point: Assessment) -> Worst | None:
    """The row or column with the largest error. A run that was stopped in its set-up has none."""
    if "scales" not in measured.model.matrix.known or not math.isfinite(point.errors.objective):
        return None
    (error, axis, place, rank, _), comm = point.entrywise, measured.comm
    if axis == ROWS and not comm.gather(len(point.y))[rank]:
        axis, place, rank = COLUMNS, 0, 0
    if axis == COLUMNS and not len(point.x):
        return None
    names = problem.row_names if axis == ROWS else problem.col_names
    name = comm.gather(names[place] if names and place < len(names) else None)[rank]
    return Worst("row" if axis == ROWS else "column", place, name, error, rank)


def likely_cause(problem: Problem, comm: Communicator, point: Assessment) -> str:
    """Why a run stalled or overflowed, as a sentence."""
    if point.error(True) <= ROUNDING_LEVEL:
        return "Its errors are down to rounding: the tolerance is more than float64 can give."
    least, most = extremes(problem.A)
    by_row = most / least
    least, most = np.array(comm.gather(extremes(problem.A.tocsc()))).swapaxes(0, 1)
    by_column = most.max(axis=0) / least.min(axis=0)
    in_rows, in_columns = comm.largest(by_row), by_column.max(initial=0.0)
    if (widest := max(in_rows, in_columns)) >= WIDE_RANGE:
        if in_rows >= in_columns:
            places = _listed_rows(problem, comm, by_row * (by_row >= WIDE_RANGE))
        else:
            places = heaviest_columns(problem, by_column * (by_column >= WIDE_RANGE))
        return (
            f"The likely cause is the range of the coefficients, up to {widest:.0e}, in {places}. "
            "Other units or a nearer origin may help."
        )
    suspects = [
        _listed_rows(problem, comm, point.violations),
        heaviest_columns(problem, point.residuals),
    ]
    places = "; ".join(filter(None, suspects)) or heaviest_columns(problem, problem.c * point.x)
    return f"The likely cause is nearly dependent rows or columns. The error lies most in {places}."


def _listed_rows(problem: Problem, comm: Communicator, weights: Vector) -> str:
    listed = [(weights[i], describe_row(problem, i)) for i in _heaviest(weights)]
    everyone = [
        (weight, name if comm.alone else f"{name} of rank {rank}")
        for rank, some in enumerate(comm.gather(listed))
        for weight, name in some
    ]
    everyone.sort(key=lambda pair: -pair[0])
    return _listing([name for _, name in everyone[:5]], comm.total(np.count_nonzero(weights)))


def _heaviest(weights: Vector) -> list[int]:
    return [int(k) for k in np.argsort(-weights, kind="stable")[:5] if weights[k] > 0]


def _listing(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
