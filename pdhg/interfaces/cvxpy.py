"""`problem.solve(solver=PDHG())` for CVXPY."""

import math
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from pdhg.interfaces import _common
from pdhg.model.lazy_names import LazyNames
from pdhg.problem import Problem
from pdhg.result import Result, Status

__all__ = ["PDHG"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.INFEASIBLE_OR_UNBOUNDED: settings.INFEASIBLE_OR_UNBOUNDED,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
    **dict.fromkeys(_common.STOPPED, settings.USER_LIMIT),
}


class PDHG(ConicSolver):
    """Takes pdhg's options, as does `solve`. `relax=True` drops integrality.

    `problem.solver_stats.extra_stats` is the `pdhg.Result`.
    """

    # CVXPY would derive bounds for its helper variables too, and some of those are false. As rows,
    # only the user's own arrive, and presolve turns them back into bounds.
    BOUNDED_VARIABLES = False
    MIP_CAPABLE = True  # so that the refusal is ours, and can name the remedy
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem and our last answer while the solver stays equal."""
        return isinstance(other, PDHG) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        plain = str, int, float, type(None)
        return tuple(
            (k, v if isinstance(v, plain) else id(v)) for k, v in sorted(self._options.items())
        )

    def name(self) -> str:
        return "PDHG"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{pdhg, title={pdhg: a first-order solver for large linear programs}}"

    def solve_via_data(
        self,
        data: Any,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Result:
        options = {"verbose": bool(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own
        stuffed, sides = data[settings.PARAM_PROB], data[settings.B]
        variable = stuffed.x
        if not options.pop("relax", False):
            whole = (v for v in stuffed.variables if v.boolean_idx or v.integer_idx)
            _common.refuse_integers((v.name() for v in whole), "relax=True")
        lower, upper = (
            np.full(variable.size, missing) if bounds is None else np.array(bounds, float)
            for bounds, missing in ((stuffed.lower_bounds, -np.inf), (stuffed.upper_bounds, np.inf))
        )
        binary = [int(index[0]) for index in variable.boolean_idx]
        lower[binary], upper[binary] = lower[binary].clip(0, None), upper[binary].clip(None, 1)
        row_lower = np.where(np.arange(len(sides)) < data[self.DIMS].zero, sides, -np.inf)
        problem = Problem(
            data[settings.C],
            data[settings.A],
            row_lower,
            sides,
            lower,
            upper,
            relaxed=bool(variable.boolean_idx or variable.integer_idx),
        )
        rows = [(c.label or f"constraint {c.id}", c.shape) for c in stuffed.constraints]
        placed = sorted(stuffed.variables, key=lambda v: stuffed.var_id_to_col[v.id])
        problem = _common.named(
            problem, _names(rows), _names([(v.name(), v.shape) for v in placed])
        )

        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name())
        if warm_start and last is not None and (len(last.y), len(last.x)) == problem.A.shape:
            options.setdefault("warm_start", last)
        result = _common.solve_with_defaults(problem, options)
        cache[self.name()] = result if _common.has_point(result) else None
        return result

    def invert(self, result: Result, inverse_data: Any) -> Any:
        status = _STATUSES[result.status]
        statistics = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        proof = result.certificate if result.status == Status.INFEASIBLE else None
        y = result.y if proof is None else proof
        duals = utilities.get_dual_values(0.0 - y, utilities.extract_dual_value, constraints)
        if not _common.has_point(result):
            return failure_solution(status, statistics, {} if proof is None else duals)
        objective = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: result.x}, duals, statistics)


def _names(arrays: list[tuple[str, tuple[int, ...]]]) -> LazyNames:
    """Of the entries of arrays with these names and shapes, which CVXPY lays out by column."""
    starts = np.cumsum([0, *(math.prod(shape) for _, shape in arrays)])

    def spell(position: int) -> str:
        k = int(np.searchsorted(starts, position, "right")) - 1
        name, shape = arrays[k]
        place = ", ".join(map(str, np.unravel_index(position - starts[k], shape, "F")))
        return f"{name}[{place}]" if shape else name

    return LazyNames(int(starts[-1]), spell)
