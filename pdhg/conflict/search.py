"""Finds the few rows and bounds that make a problem infeasible."""

import time

import numpy as np

from pdhg.conflict import Conflict, Member, irreducible
from pdhg.driver.phases import FEASIBLE
from pdhg.errors import InputError
from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.options import Options
from pdhg.problem import Problem, assemble, require_continuous, require_problem
from pdhg.result import Result, Status
from pdhg.solver import solve
from pdhg.verify import explanations, rounding
from pdhg.verify.verifier import Verifier
from pdhg.vertex import library
from pdhg_kernels.jit import compile_seconds, compiling
from pdhg_kernels.layout import ROWS


def find_conflict(
    problem: Problem,
    result: Result | None = None,
    time_limit: float | None = None,
    *,
    relax: bool = False,
) -> Conflict | None:
    """An irreducible set of rows and bounds that cannot be met, or None if they can, to 1e-8.

    `result` saves a solve, if it is this problem's. If `time_limit` runs out or highspy is missing,
    the conflict is the smallest so far. Either way it is checked on the problem's own numbers.

    Raises:
        InputError: if only integrality could conflict, unless `relax` or `result` has dropped it.
        TimeoutError: if the solve stops before it has shown whether the problem is feasible.
    """
    seconds, began = Options(time_limit=time_limit, relax=relax).time_limit, _now()
    require_problem(problem)
    if result is not None and not isinstance(result, Result):
        raise InputError(f"result must be a pdhg.Result, not {type(result).__name__}")
    if result is not None and (len(result.y), len(result.x)) != problem.A.shape:
        raise InputError(
            f"result is not this problem's: it has {len(result.y)} rows and {len(result.x)} columns"
        )

    def watch() -> None:
        if seconds is not None and _now() - began >= seconds:
            raise TimeoutError

    with np.errstate(all="ignore"):
        verifier = rounding.uncrossed(Verifier(Model.of(problem), ALONE))
        if crossed := _crossed(problem, model := verifier.model):
            return crossed
        if (y := _certificate(problem, verifier, result, seconds)) is None:
            if not (relax or (result is not None and result.relaxed)):
                require_continuous(problem)
            return None
        members, is_least = irreducible.of_certificate(verifier, y)
        if is_least:
            return _conflict(problem, model, members, "")
        try:
            with compiling():
                library.load()
            least = irreducible.irreducible(model, members, watch)
            shortfall = "" if least else "HiGHS found no smaller set that passes the check"
        except TimeoutError:
            least, shortfall = None, "the time limit was reached"
        except InputError as error:
            least, shortfall = None, str(error)
        return _conflict(problem, model, least or members, shortfall)


def _now() -> float:
    return time.perf_counter() - compile_seconds()


def _certificate(
    problem: Problem, verifier: Verifier, result: Result | None, seconds: float | None
) -> np.ndarray | None:
    """A Farkas vector, or None if the problem is feasible. A given result is checked first."""
    if result is not None and result.status == Status.INFEASIBLE and result.certificate is not None:
        if (y := verifier.prove(ROWS, result.certificate)) is not None:
            return y
    elif result is not None and result.status in (Status.OPTIMAL, Status.UNBOUNDED):
        if verifier.assess(result.x).infeasibility() <= FEASIBLE:
            return None
    without_costs = assemble(**vars(problem) | {"c": np.zeros_like(problem.c)})
    result = solve(without_costs, tol=FEASIBLE, time_limit=seconds, relax=True)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.status not in (Status.INFEASIBLE, Status.OPTIMAL):
        raise TimeoutError(f"it is not known whether the problem is feasible. {result.message}")
    return result.certificate if result.status == Status.INFEASIBLE else None


def _crossed(problem: Problem, model: Model) -> Conflict | None:
    for is_row, lower, upper in (
        (False, model.lower, model.upper),
        (True, model.row_lower, model.row_upper),
    ):
        if (k := explanations.first_crossed(lower, upper)) is not None:
            alone = "lower" if lower[k] == np.inf else "upper" if upper[k] == -np.inf else None
            members = tuple((k, side) for side in ([alone] if alone else ["lower", "upper"]))
            rows, columns = (members, ()) if is_row else ((), members)
            return _assembled(problem, model, rows, columns, "")
    return None


def _conflict(
    problem: Problem, model: Model, members: irreducible.Members, shortfall: str
) -> Conflict:
    rows, columns = (
        tuple((k, "lower" if signs[k] > 0 else "upper") for k in np.flatnonzero(signs).tolist())
        for signs in members
    )
    return _assembled(problem, model, rows, columns, shortfall)


def _assembled(
    problem: Problem,
    model: Model,
    rows: tuple[Member, ...],
    columns: tuple[Member, ...],
    shortfall: str,
) -> Conflict:
    listed = [np.array([k for k, _ in members], np.int64) for members in (rows, columns)]
    kept_rows = np.unique(listed[0])
    kept = kept_rows, np.union1d(model.A[kept_rows].indices, listed[1])
    places = [np.searchsorted(*pair).tolist() for pair in zip(kept, listed, strict=True)]
    bounds = []
    for members, own, size, ends in zip(
        (rows, columns),
        places,
        map(len, kept),
        ((model.row_lower, model.row_upper), (model.lower, model.upper)),
        strict=True,
    ):
        bounds += [np.full(size, -np.inf), np.full(size, np.inf)]
        for (k, side), place in zip(members, own, strict=True):
            bounds[-2 + (side == "upper")][place] = ends[side == "upper"][k]
    row_names, col_names = (
        [f"{prefix}{k + 1}" if names is None else names[k] for k in some.tolist()]
        for names, prefix, some in zip(
            (problem.row_names, problem.col_names), "RC", kept, strict=True
        )
    )
    matrix = model.A[kept[0]][:, kept[1]]
    part = Problem(
        np.zeros(len(kept[1])), matrix, *bounds, row_names=row_names, col_names=col_names
    )
    message = "No point meets these together, though one does without any one of them:"
    if shortfall:
        message = f"No point meets these together. Fewer may conflict, but {shortfall}:"
    return Conflict(
        rows, columns, not shortfall, part, message, _places=(tuple(places[0]), tuple(places[1]))
    )
