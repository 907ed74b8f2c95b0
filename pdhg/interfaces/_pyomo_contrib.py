"""pdhg in `pyomo.contrib.solver`, Pyomo's newer interface."""

import datetime
import io
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager

from pdhg._version import __version__
from pdhg.errors import InputError
from pdhg.interfaces import _common
from pdhg.interfaces._pyomo_model import Translation, translate
from pdhg.report.log_file import copying_to
from pdhg.result import Result, Status

_CONDITIONS = {
    Status.OPTIMAL: "convergenceCriteriaSatisfied",
    Status.INFEASIBLE: "provenInfeasible",
    Status.UNBOUNDED: "unbounded",
    Status.INFEASIBLE_OR_UNBOUNDED: "infeasibleOrUnbounded",
    Status.TIME_LIMIT: "maxTimeLimit",
    Status.ITERATION_LIMIT: "iterationLimit",
    Status.INTERRUPTED: "interrupted",
    Status.NUMERICAL_ERROR: "error",
}


class _Loader(SolutionLoader):
    def __init__(
        self, model: Any, translation: Translation, result: Result, feasible: bool
    ) -> None:
        self._pyomo_model, self._translation = model, translation
        self._result, self._feasible = result, feasible

    def get_number_of_solutions(self) -> int:
        return int(self._feasible)

    def get_vars(self, vars_to_load: Any = None) -> Any:
        if not self._feasible:
            raise util.NoSolutionError()
        return _chosen(self._translation.variables, self._result.x, vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        if self._result.status != Status.OPTIMAL:
            raise util.NoDualsError()
        return dict(_chosen(self._translation.rows, self._result.y, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        if self._result.status != Status.OPTIMAL:
            raise util.NoReducedCostsError()
        return _chosen(self._translation.variables, self._result.reduced_costs, vars_to_load)


def _chosen(components: list[Any], values: Any, wanted: Any) -> Any:
    known = ComponentMap(zip(components, values.tolist(), strict=True))
    return known if wanted is None else ComponentMap((c, known[c]) for c in wanted if c in known)


@SolverFactory.register("pdhg", "pdhg_v2", "A first-order solver for large linear programs")
class Solver(SolverBase):
    """The solver for that interface.

    `solver_options` holds pdhg's options. `results.extra_info.result` is the `pdhg.Result`.
    """

    CONFIG = BranchAndBoundConfig()  # scripts pass `rel_gap` to any solver

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(self, model: Any, **keywords: Any) -> Any:
        results, began = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        results.solver_config = config = self.config(value=keywords, preserve_implicit=True)
        results.timing_info.timer = config.timer or HierarchicalTimer()
        options = {"time_limit": config.time_limit, "threads": config.threads or None}
        options |= dict(config.solver_options.items())
        StaleFlagManager.mark_all_as_stale()
        try:
            translation = translate(model)
        except InputError as error:
            raise util.IncompatibleModelError(str(error)) from error
        with TeeStream(log := io.StringIO(), *config.tee) as tee, copying_to(tee.STDOUT):
            results.extra_info.result = result = translation.solve(options, warm=False)

        feasible, optimal = (
            _common.is_feasible(translation.problem, result, options),
            result.status == Status.OPTIMAL,
        )
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_log = log.getvalue()
        results.termination_condition = TerminationCondition[_CONDITIONS[result.status]]
        results.solution_status = SolutionStatus[
            "optimal" if optimal else "feasible" if feasible else "noSolution"
        ]
        results.solution_loader = _Loader(model, translation, result, feasible)
        if next(model.component_data_objects(pyo.Objective, active=True), None) is not None:
            results.incumbent_objective = result.objective if feasible else None
            bound = (max if translation.problem.maximize else min)(
                result.objective, result.dual_objective
            )
            results.objective_bound = bound if optimal else None
        if config.load_solutions and not feasible:
            translation.clear(model)
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not feasible:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        results.timing_info.wall_time = time.perf_counter() - began
        return results
