"""`problem.solve(solver=PDHG())` for CVXPY."""

from functools import partial
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from pdhg.conflict import Conflict
from pdhg.interfaces import _common
from pdhg.model.lazy_names import LazyNames, distinct
from pdhg.model.start import Start
from pdhg.problem import Problem
from pdhg.result import Result, Status

__all__ = ["PDHG", "find_conflict"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.INFEASIBLE_OR_UNBOUNDED: settings.INFEASIBLE_OR_UNBOUNDED,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
    **dict.fromkeys(_common.STOPPED, settings.USER_LIMIT),
}


class PDHG(ConicSolver):
    """The solver for CVXPY. It takes pdhg's options.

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
        """Equal options make equal solvers, for which CVXPY keeps its problem and our answer."""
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
        """Nothing needs importing."""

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
        problem = _translate(data)[0]
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name())
        if warm_start and last is not None and (len(last.y), len(last.x)) == problem.A.shape:
            basis = last.basis and last.basis._statuses()  # by position: CVXPY's names may change
            options.setdefault("warm_start", Start((last.x, last.y), basis))
        result = _common.solve_logged(problem, options)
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


def find_conflict(
    problem: Any, time_limit: float | None = None, *, relax: bool = False
) -> Conflict | None:
    """A conflict in the relaxation. Each of its `constraints` is a constraint and an entry.

    A constraint that CVXPY adds, as for `abs` or `nonneg`, stands for itself.
    """
    translated, rows, columns = _translate(problem.get_problem_data(PDHG())[0])
    own = {item.id: item for item in (*problem.constraints, *problem.variables())}

    def entry(entries: _Entries, position: int) -> tuple[Any, tuple[int, ...]]:
        item, place = entries.find(position)
        return own.get(item.id, item), place

    return _common.conflict_in(
        translated, time_limit, partial(entry, rows), partial(entry, columns), relax
    )


class _Entries:
    """The entries of constraints or variables, which CVXPY lays out in turn and by column."""

    def __init__(self, items: list[Any], names: list[str]) -> None:
        self._items, self._names = items, distinct(names)
        self._starts = np.cumsum([0, *(item.size for item in items)])

    def find(self, position: int) -> tuple[Any, tuple[int, ...]]:
        k = int(np.searchsorted(self._starts, position, "right")) - 1
        place = np.unravel_index(position - self._starts[k], self._items[k].shape, "F")
        return self._items[k], tuple(map(int, place))

    def names(self) -> LazyNames:
        known = {item.id: name for item, name in zip(self._items, self._names, strict=True)}

        def spell(position: int) -> str:
            item, place = self.find(position)
            return known[item.id] + (f"[{', '.join(map(str, place))}]" if place else "")

        return LazyNames(int(self._starts[-1]), spell)


def _translate(data: Any) -> tuple[Problem, _Entries, _Entries]:
    stuffed, sides = data[settings.PARAM_PROB], data[settings.B]
    variable = stuffed.x
    lower, upper = (
        np.full(variable.size, missing) if bounds is None else np.array(bounds, float)
        for bounds, missing in ((stuffed.lower_bounds, -np.inf), (stuffed.upper_bounds, np.inf))
    )
    binary = [int(index[0]) for index in variable.boolean_idx]
    lower[binary], upper[binary] = lower[binary].clip(0, None), upper[binary].clip(None, 1)
    integers = np.zeros(variable.size, bool)
    integers[binary + [int(index[0]) for index in variable.integer_idx]] = True
    row_lower = np.where(np.arange(len(sides)) < data[ConicSolver.DIMS].zero, sides, -np.inf)
    problem = Problem(
        data[settings.C],
        data[settings.A],
        row_lower,
        sides,
        lower,
        upper,
        integers=integers,
    )
    rows = _Entries(
        stuffed.constraints, [c.label or f"constraint {c.id}" for c in stuffed.constraints]
    )
    placed = sorted(stuffed.variables, key=lambda v: stuffed.var_id_to_col[v.id])
    columns = _Entries(placed, [v.name() for v in placed])
    return _common.named(problem, rows.names(), columns.names()), rows, columns
