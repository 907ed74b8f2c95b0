"""`solve(model)` for linopy and `optimize(network)` for PyPSA.

linopy's solvers are a closed list, so pdhg cannot be one of them by name.
"""

import inspect
import weakref
from typing import Any

import numpy as np
import scipy.sparse as sp
from linopy import constants

from pdhg.errors import InputError
from pdhg.formats.basis_writer import write_basis
from pdhg.interfaces import _common
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.result import Result, Status

__all__ = ["last_result", "optimize", "solve"]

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
_ABOUT_FILES = "io_api", "keep_files", "problem_fn", "solution_fn", "progress", "solver_name"


class _Memory:
    """What a model or a network keeps of its last solve: values by the name of their array."""

    def __init__(self) -> None:
        self.result: Result | None = None
        self.arrays: tuple[dict[str, Vector], dict[str, Vector]] = {}, {}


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

    Takes pdhg's options, `relax=True` to drop integrality, and linopy's `log_fn` and `basis_fn`.
    A second solve starts from the first, unless `warm_start=None` is given.
    """
    return _solve(model, _memory_of(model), options)


def optimize(network: Any, snapshots: Any = None, **options: Any) -> tuple[str, str]:
    """Optimise a PyPSA network. Takes the options of `solve` and of `network.optimize`."""
    builder = network.optimize
    of_model = inspect.signature(builder.create_model).parameters
    arguments = {name: options.pop(name) for name in of_model if name in options}
    model = builder.create_model(snapshots, **arguments | (options.pop("model_kwargs", None) or {}))
    if extend := options.pop("extra_functionality", None):
        extend(network, model.parameters.snapshots.to_index())
    all_duals = options.pop("assign_all_duals", False)
    options = (options.pop("solver_options", None) or {}) | options
    outcome = _solve(model, _memory_of(network), options)
    if outcome[0] == "ok":
        builder.assign_solution()
        builder.assign_duals(all_duals)
        builder.post_processing()
    return outcome


def _problem(model: Any, relax: bool) -> tuple[Problem, tuple[np.ndarray, np.ndarray]]:
    """And the labels of its columns and rows."""
    matrices = model.matrices
    with_sets = any("sos_type" in variable.attrs for _, variable in model.variables.items())
    others = with_sets or (matrices.vtypes == "S").any() or matrices.indicator_A is not None
    if others or model.is_quadratic:
        raise InputError("the model has quadratic, SOS, semi-continuous or indicator parts")
    if not relax:
        _common.refuse_integers([*model.binaries, *model.integers], "relax=True")
    A, b, sense = matrices.A, matrices.b, matrices.sense
    problem = Problem(
        matrices.c,
        sp.csr_array((len(b), len(matrices.lb))) if A is None else A,
        np.where(sense == "<", -np.inf, b),
        np.where(sense == ">", np.inf, b),
        matrices.lb,
        matrices.ub,
        maximize=model.objective.sense == "max",
        relaxed=bool((matrices.vtypes != "C").any()),
    )
    return problem, (matrices.vlabels, matrices.clabels)


def _solve(model: Any, memory: _Memory, options: dict[str, Any]) -> tuple[str, str]:
    options = {name: value for name, value in options.items() if name not in _ABOUT_FILES}
    log, basis = options.pop("log_fn", None), options.pop("basis_fn", None)
    options = {
        "verbose": bool(options.pop("log_to_console", False)),
        "vertex": bool(basis),
    } | options
    problem, labels = _problem(model, options.pop("relax", False))
    ranges = [
        {name: slice(*item.range) for name, item in group.items()}
        for group in (model.variables, model.constraints)
    ]
    if memory.arrays[0]:
        start = zip(memory.arrays, ranges, labels, strict=True)
        options.setdefault("warm_start", [_recalled(*side) for side in start])
    model.reset_solution()
    memory.result = result = _common.solve_with_defaults(problem, options, log)
    x, y = map(_by_label, (result.x, result.y), ranges, labels)
    if _common.has_point(result):
        by_name = (
            {name: v[part] for name, part in parts.items()}
            for v, parts in zip((x, y), ranges, strict=True)
        )
        memory.arrays = next(by_name), next(by_name)
    if basis and result.basis is not None:
        write_basis(result, basis)
    status, condition = _STATUSES[result.status]
    solution = (
        constants.Solution(x, y, result.objective) if status == "ok" else constants.Solution()
    )
    verdict = constants.Status(
        constants.SolverStatus(status), constants.TerminationCondition(condition)
    )
    return model.assign_result(constants.Result(verdict, solution, solver_name="pdhg"))


def _by_label(values: Vector, ranges: dict[str, slice], labels: np.ndarray) -> Vector:
    """With NaN for what is masked."""
    spread = np.full(max((part.stop for part in ranges.values()), default=0), np.nan)
    spread[labels] = values
    return spread


def _recalled(arrays: dict[str, Vector], ranges: dict[str, slice], labels: np.ndarray) -> Vector:
    """The values of the arrays that have kept their name and size, and zero for the rest."""
    values = _by_label(np.zeros(len(labels)), ranges, labels)
    for name, part in ranges.items():
        if name in arrays and len(arrays[name]) == part.stop - part.start:
            values[part] = arrays[name]
    return np.nan_to_num(values[labels])
