"""`remote=PDHG()`, `solve(model)` and `optimize(network)`, for linopy and PyPSA.

linopy's solvers are a closed list, so pdhg cannot be one of them by name.
"""

import dataclasses
import inspect
import logging
import warnings
import weakref
from types import SimpleNamespace
from typing import Any

import numpy as np
from linopy import constants, io, solvers

from pdhg.conflict import Conflict
from pdhg.errors import InputError
from pdhg.formats.solution_reader import would_be_lost
from pdhg.formats.solutions import as_basis, as_sol, write_result
from pdhg.interfaces import _common
from pdhg.interfaces._linopy_model import Arrays, translate
from pdhg.model.arguments import choice
from pdhg.model.start import Start
from pdhg.model.statuses import BASIC, Statuses, nonbasic
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.result import Result, Status
from pdhg.solver import warm_start

__all__ = ["PDHG", "find_conflict", "last_result", "optimize", "solve"]

# A stopped run is not "ok", which linopy and PyPSA take for leave to use the values.
_STATUSES = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.INFEASIBLE_OR_UNBOUNDED: ("warning", "infeasible_or_unbounded"),
    Status.TIME_LIMIT: ("warning", "time_limit"),
    Status.ITERATION_LIMIT: ("warning", "iteration_limit"),
    Status.INTERRUPTED: ("aborted", "user_interrupt"),
    Status.NUMERICAL_ERROR: ("error", "internal_solver_error"),
}
# Arguments of `Model.solve` that concern another solver, or parts that an LP does not have.
_WITHOUT_EFFECT = "solver_name", "set_names", "env", "slice_size", "progress", "reformulate_sos"


class _Memory:
    """What a model or a network keeps of its last solve: values by the name of their array."""

    def __init__(self) -> None:
        self.result: Result | None = None
        self._point: list[dict[str, Vector]] = []
        self._basis: list[dict[str, Vector]] = []

    def keep(self, result: Result, columns: Arrays, rows: Arrays) -> None:
        self.result = result
        if _common.has_point(result):
            self._point = [columns.by_array(result.x), rows.by_array(result.y)]
        if result.basis is not None:
            codes = result.basis._statuses()
            self._basis = [columns.by_array(codes.columns), rows.by_array(codes.rows)]

    def start(self, problem: Problem, columns: Arrays, rows: Arrays) -> Start | None:
        if not self._point:
            return None
        x, y, basis = columns.recalled(self._point[0]), rows.recalled(self._point[1]), None
        if self._basis:
            by_column = columns.recalled(self._basis[0], nonbasic(problem.lower, problem.upper))
            basis = Statuses(
                by_column.astype(np.int8), rows.recalled(self._basis[1], BASIC).astype(np.int8)
            )
        return Start((x, -y if problem.maximize else y), basis)


_memories: dict[int, _Memory] = {}


def _memory_of(owner: Any) -> _Memory:
    if id(owner) not in _memories:
        _memories[id(owner)] = _Memory()
        weakref.finalize(owner, _memories.pop, id(owner))
    return _memories[id(owner)]


def last_result(owner: Any) -> Result | None:
    """The `pdhg.Result` of the last solve of a model or a network."""
    return _memory_of(owner).result


def solve(model: Any, **options: Any) -> tuple[str, str]:
    """Solve a linopy model, and return its status and termination condition.

    Takes pdhg's options and the arguments of `Model.solve`.
    A second solve starts from the first, unless `warm_start=None` is given.
    """
    return _solve(model, _memory_of(model), **options)


def optimize(network: Any, snapshots: Any = None, **options: Any) -> tuple[str, str]:
    """Optimise a PyPSA network. Takes the options of `solve` and of `network.optimize`."""
    of_model = options.pop("model_kwargs", None) or {}
    hosts = inspect.signature(network.optimize).parameters.keys() - {"kwargs"}
    options = (options.pop("solver_options", None) or {}) | options
    arguments = {name: options.pop(name) for name in hosts if name in options}
    arguments |= {name: value for name, value in of_model.items() if name in hosts}
    arguments["model_kwargs"] = {
        name: value for name, value in of_model.items() if name not in (*hosts, "consistency_check")
    } or None
    options.pop("consistency_check", None)  # `network.optimize` always makes it
    # PyPSA would ask Gurobi for these.
    options["compute_infeasibilities"] = arguments.pop("compute_infeasibilities", False)
    arguments["log_to_console"] = bool(arguments.get("log_to_console"))
    remote, was_solved = PDHG(**options), network.is_solved
    remote._memory = _memory_of(network)
    outcome = network.optimize(snapshots, remote=remote, solver_options={}, **arguments)
    if outcome[0] != "ok" and was_solved:
        _clear_outputs(network)
    return outcome


class PDHG:
    """For `remote=` in `Model.solve`, and in PyPSA's `optimize` and all that is built on it.

    Takes the options of `solve`. Each solve starts from the one before, basis included.
    """

    def __init__(self, **options: Any) -> None:
        self._memory, self._options = _Memory(), options

    @property
    def result(self) -> Result | None:
        """The last solve's `pdhg.Result`."""
        return self._memory.result

    def solve_on_remote(self, model: Any, **arguments: Any) -> Any:
        """Returns what linopy copies the answer from, which must have values in any case."""
        defaults = inspect.signature(model.solve).parameters
        given = {
            k: v for k, v in arguments.items() if k not in defaults or v is not defaults[k].default
        }
        status, _ = _solve(model, self._memory, **self._options | given)
        _memory_of(model).result = self.result
        if status == "ok":
            return model
        return SimpleNamespace(
            objective=model.objective,
            status=model.status,
            termination_condition=model.termination_condition,
            variables=dict.fromkeys(model.variables, SimpleNamespace(solution=np.nan)),
            constraints=dict.fromkeys(model.constraints, ()),
        )


def find_conflict(
    owner: Any, time_limit: float | None = None, *, relax: bool = False
) -> Conflict | None:
    """A conflict in a model's relaxation, or in the model that a network last had.

    Each of its `constraints` and `variables` is the name of an array and a dict of coordinates.
    """
    problem, columns, rows = translate(getattr(owner, "model", owner))
    return _common.conflict_in(problem, time_limit, rows.find, columns.find, relax)


def _clear_outputs(network: Any) -> None:
    """Clear an earlier solve's values for these snapshots, lest they be taken for new ones."""
    snapshots = network.model.parameters.snapshots.to_index()
    network._objective = None
    for component in network.components:
        defaults = component.defaults
        for name in defaults.index[defaults.status.str.startswith("Output")]:
            if name in component.dynamic and not (table := component.dynamic[name]).empty:
                table.loc[table.index.isin(snapshots)] = np.nan
            elif name in component.static and (name.endswith("_opt") or name == "mu"):
                component.static[name] = np.nan


def _solve(
    model: Any,
    memory: _Memory,
    *,
    io_api: str | None = None,
    explicit_coordinate_names: bool = False,
    problem_fn: Any = None,
    solution_fn: Any = None,
    log_fn: Any = None,
    basis_fn: Any = None,
    warmstart_fn: Any = None,
    keep_files: bool = False,
    sanitize_zeros: bool = True,
    sanitize_infinities: bool = True,
    remote: Any = None,
    mock_solve: bool = False,
    log_to_console: bool | None = False,
    compute_infeasibilities: bool = False,
    **given: Any,
) -> tuple[str, str]:
    """What `Model.solve` does for linopy's own solvers, in its order."""
    memory.result = None
    if mock_solve:
        cleaning = {"sanitize_zeros": sanitize_zeros, "sanitize_infinities": sanitize_infinities}
        return model.solve(mock_solve=True, **cleaning)
    if remote is not None:
        raise InputError("remote sends the model to another solver; call model.solve for that")
    if io_api is not None:
        choice("io_api", io_api, solvers.IO_APIS)
    if model.objective.expression.empty:
        warnings.warn("the model has no objective, so any feasible point will do", stacklevel=3)
    model.reset_solution()
    model.solver_model = None  # another solver's, which linopy would ask about this solve
    if sanitize_zeros:
        model.constraints.sanitize_zeros()
    if sanitize_infinities:
        model.constraints.sanitize_infinities()
    if keep_files and problem_fn:
        model.to_file(problem_fn, explicit_coordinate_names=explicit_coordinate_names)

    problem, columns, rows = translate(model)
    spell_column, spell_row = io.get_printers_scalar(model, explicit_coordinate_names)

    def names_in_files() -> dict[str, Any]:
        names = spell_row(rows.labels), spell_column(columns.labels)
        return dict(zip(("row_names", "col_names"), map(tuple, names), strict=True))

    if warmstart_fn:
        as_in_files = _common.named(problem, *names_in_files().values())
        start: Start | None = warm_start.resolve(as_in_files, warmstart_fn)
    else:
        start = memory.start(problem, columns, rows)
    vertex = basis_fn or (warmstart_fn and start and start.basis is not None)
    options = {"verbose": bool(log_to_console), "vertex": bool(vertex)}
    options |= {name: value for name, value in given.items() if name not in _WITHOUT_EFFECT}
    result = _common.solve_logged(problem, {"warm_start": start} | options, log_fn)
    memory.keep(result, columns, rows)
    if basis_fn and result.basis is not None:
        write_result(dataclasses.replace(result, **names_in_files()), basis_fn, as_basis)
    if keep_files and solution_fn and not would_be_lost(solution_fn, result):
        write_result(dataclasses.replace(result, **names_in_files()), solution_fn, as_sol)
    if result.status == Status.INFEASIBLE:
        conflict = compute_infeasibilities and _common.conflict_in(
            problem, options.get("time_limit"), rows.find, columns.find, True, result
        )
        logging.getLogger("pdhg").warning(conflict or result.message)
    return _assign(model, result, columns, rows)


def _assign(model: Any, result: Result, columns: Arrays, rows: Arrays) -> tuple[str, str]:
    status, condition = _STATUSES[result.status]
    solution = constants.Solution()
    if status == "ok":
        x, y = columns.by_label(result.x), rows.by_label(result.y)
        solution = constants.Solution(x, y, result.objective)
    verdict = constants.Status(
        constants.SolverStatus(status), constants.TerminationCondition(condition)
    )
    return model.assign_result(constants.Result(verdict, solution, solver_name="pdhg"))
