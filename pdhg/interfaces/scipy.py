"""`pdhg.linprog`, which has the arguments and the result of SciPy's."""

import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pdhg.errors import InputError, suggest
from pdhg.interfaces._common import has_point
from pdhg.model import labels, validation
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.problem import Problem, assemble, checked_vectors
from pdhg.result import Progress, Result
from pdhg.solver import solve

_SCIPY_METHODS = "highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex"
_SCIPY_OPTIONS = {"maxiter": "max_iterations", "disp": "verbose"}
_CODES = {
    "optimal": 0,
    **dict.fromkeys(("iteration_limit", "time_limit", "interrupted"), 1),
    "infeasible": 2,
    "unbounded": 3,
    **dict.fromkeys(("numerical_error", "infeasible_or_unbounded"), 4),
}


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str | None = None,
    callback: Callable[[Progress], object] | None = None,
    options: dict[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    **keywords: Any,
) -> Any:
    """Minimise `c @ x` with `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and bounds, as SciPy does.

    Returns SciPy's `OptimizeResult`. Any of pdhg's options may be given in
    `options` or by keyword. One of SciPy's own methods means the default, and `callback` is pdhg's.

    Raises:
        InputError: for bad input, or for integer variables without `relax=True`.
    """
    costs = np.atleast_1d(validation.numbers("c", c).squeeze())
    if costs.ndim != 1:
        raise InputError(f"c must have one dimension, but has shape {costs.shape}")
    order = _order_of_variables(c, A_ub, A_eq)
    if order is not None:
        costs = validation.numbers("c", labels.ordered("c", c, order)).ravel()
        x0, bounds = labels.ordered("x0", x0, order), labels.ordered_rows("bounds", bounds, order)
        integrality = labels.ordered("integrality", integrality, order)
    (upper_rows, b_ub), (equalities, b_eq) = (
        _rows(kind, matrix, sides, len(costs), order)
        for kind, matrix, sides in (("ub", A_ub, b_ub), ("eq", A_eq, b_eq))
    )
    problem = _problem(costs, upper_rows, equalities, b_ub, b_eq, bounds)
    if integrality is not None:
        problem = assemble(**vars(problem), integers=_integers(integrality, len(costs)))
    chosen: dict[str, Any] = {"callback": callback}
    if x0 is not None:
        chosen["warm_start"] = x0, None
    if method is not None and str(method).lower() not in _SCIPY_METHODS:
        chosen["method"] = method
    result = solve(problem, **chosen | (_translated(options) if options else {}) | keywords)
    return _as_scipy_result(problem, result, b_ub, b_eq)


def _problem(c: Vector, A_ub: Any, A_eq: Any, b_ub: Vector, b_eq: Vector, bounds: Any) -> Problem:
    """The problem, from matrices that have been checked already."""
    if isinstance(A_ub, np.ndarray) and isinstance(A_eq, np.ndarray):
        A = validation.from_dense(np.concatenate([A_ub, A_eq]))
    else:
        A = validation.canonical("A", sp.vstack([sp.csr_array(A_ub), sp.csr_array(A_eq)], "csr"))
    (lower, upper), row_upper = _bounds(bounds, len(c)), np.concatenate([b_ub, b_eq])
    row_lower = row_upper.copy()
    row_lower[: len(b_ub)] = -np.inf
    vectors = dict(c=c, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    plain = dict(offset=0.0, maximize=False, relaxed=False, row_names=None, col_names=None)
    return assemble(A=A, **checked_vectors(A, **vectors), **plain)


def _integers(integrality: Any, columns: int) -> Any:
    kinds = validation.numbers("integrality", integrality)
    if (kinds > 1).any():
        raise InputError("integrality has a semi-continuous variable, which an LP cannot have")
    return validation.mask("integrality", kinds.item() if kinds.size == 1 else kinds, columns)


def _order_of_variables(c: Any, A_ub: Any, A_eq: Any) -> labels.Names:
    """The labels that order x: those of c, or else of the first matrix that has any."""
    listed = labels.labelled_rows("A_ub", A_ub) | labels.labelled_rows("A_eq", A_eq)
    found = labels.of_vector(c), labels.axes(A_ub)[1], labels.axes(A_eq)[1]
    return labels.leading([*found, *map(labels.of_vector, listed.values())])


def _rows(
    kind: str, matrix: Any, sides: Any, columns: int, order: labels.Names
) -> tuple[Any, Vector]:
    """A checked matrix with its sides. It stays dense if it is given so."""
    if matrix is None and sides is None:
        return np.empty((0, columns)), np.empty(0)
    if (axis := labels.axes(matrix)[0]) is not None:
        sides = labels.align(axis, None, {f"b_{kind}": sides})[0][f"b_{kind}"]
    if order is not None:
        matrix = labels.ordered_columns(f"A_{kind}", matrix, order)
    rows = validation.dense_or_canonical(f"A_{kind}", [] if matrix is None else matrix, columns)
    if rows.shape[1] != columns:
        raise InputError(f"A_{kind} has shape {rows.shape}, but c has {columns} entries")
    b = validation.numbers(f"b_{kind}", [] if sides is None else sides)
    if b.size != rows.shape[0] or b.squeeze().ndim > 1:
        raise InputError(f"b_{kind} has shape {b.shape}, but A_{kind} has {rows.shape[0]} rows")
    return rows, validation.vector(f"b_{kind}", b.ravel(), b.size, "rows", finite=True)


def _bounds(bounds: Any, columns: int) -> tuple[Vector, Vector]:
    """The lower and upper bounds. As in SciPy, a NaN is like None."""
    pairs = validation.numbers("bounds", (0, None) if bounds is None else bounds)
    if pairs.size == 0:
        pairs = np.array([0.0, np.inf])
    if pairs.shape in ((2,), (1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2).repeat(columns, 0)
    if pairs.shape != (columns, 2):
        raise InputError(f"bounds has shape {pairs.shape}; give one pair, or {columns} of them")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    known, translated = [*(field.name for field in fields(Options)), *_SCIPY_OPTIONS], {}
    for name, value in options.items():
        if name not in known:
            warnings.warn(f"option {name!r} is ignored. {suggest(name, known)}", OptimizeWarning, 3)
        elif value is not None:
            translated[_SCIPY_OPTIONS.get(name, name)] = bool(value) if name == "disp" else value
    return translated


def _as_scipy_result(problem: Problem, result: Result, b_ub: Vector, b_eq: Vector) -> Any:
    from scipy.optimize import OptimizeResult

    def shown(value: Any) -> Any:
        return value if is_shown else None

    x, y, reduced, split = result.x, result.y, result.reduced_costs, len(b_ub)
    is_shown, room = has_point(result), np.concatenate([b_ub, b_eq]) - result.row_activities
    slack, con, of_inequalities, of_equalities = room[:split], room[split:], y[:split], y[split:]
    with np.errstate(invalid="ignore"):  # x is infinite only where a bound makes it infeasible
        above, below = x - problem.lower, problem.upper - x
    parts = {
        "ineqlin": (slack, of_inequalities),
        "eqlin": (con, of_equalities),
        "lower": (above, np.where(problem.lower > -np.inf, np.maximum(reduced, 0.0), 0.0)),
        "upper": (below, np.where(problem.upper < np.inf, np.minimum(reduced, 0.0), 0.0)),
    }
    return OptimizeResult(
        x=shown(x),
        fun=shown(result.objective),
        slack=shown(slack),
        con=shown(con),
        status=_CODES[result.status],
        success=result.status == "optimal",
        message=result.message,
        nit=result.iterations,
        pdhg_result=result,
        **{
            name: OptimizeResult(residual=shown(residual), marginals=shown(marginals))
            for name, (residual, marginals) in parts.items()
        },
    )
