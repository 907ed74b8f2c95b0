"""Times `find_conflict`, and has HiGHS judge each conflict.

With --plant, each model first gets a row that contradicts five others, and HiGHS's `getIis` is
timed beside it.
"""

import multiprocessing
import time
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import pdhg
from bench.shared import highs, models, reporting


def planted(p: pdhg.Problem, rng: np.random.Generator) -> pdhg.Problem:
    chosen = rng.choice(
        np.flatnonzero(np.isfinite(p.row_lower) | np.isfinite(p.row_upper)), 5, False
    )
    signs = np.where(np.isfinite(p.row_lower[chosen]), 1.0, -1.0)
    least = signs @ np.where(signs > 0, p.row_lower[chosen], p.row_upper[chosen])
    sides = np.append(p.row_lower, -np.inf), np.append(p.row_upper, least - 0.1 * (1 + abs(least)))
    A = sp.vstack([p.A, sp.csr_array(signs[None]) @ p.A[chosen]])
    return pdhg.Problem(p.c, A, *sides, p.lower, p.upper, maximize=p.maximize)


def _status(p: pdhg.Problem) -> str:
    if not p.A.shape[1]:  # HiGHS would not look at the rows
        return "optimal" if (p.row_lower <= 0).all() and (p.row_upper >= 0).all() else "infeasible"
    for presolve, method in ("off", "simplex"), ("on", "simplex"), ("off", "ipm"):
        solver = highs.given(p, costs=False)
        solver.setOptionValue("presolve", presolve)
        solver.setOptionValue("solver", method)
        if (status := str(highs.outcome(solver).status)) != "unknown":
            break
    return status


def judged(conflict: pdhg.Conflict) -> str:
    """Whether HiGHS finds it infeasible, and feasible without any one member."""
    p = conflict.problem
    if (status := _status(p)) != "infeasible":
        return f"undecided ({status})"
    statuses = set()
    for name in "row_lower", "row_upper", "lower", "upper":
        for k in np.flatnonzero(np.isfinite(getattr(p, name))):
            ends = getattr(p, name).copy()
            ends[k] = -np.inf if "lower" in name else np.inf
            statuses.add(_status(pdhg.Problem(**vars(p) | {name: ends})))
    return "irreducible" if statuses <= {"optimal"} else f"without a member: {sorted(statuses)}"


def _by_highs(p: pdhg.Problem, seconds: Any) -> None:
    solver = highs.given(p)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("iis_strategy", int(highspy.IisStrategy.kIisStrategyIrreducible))
    began = time.perf_counter()
    if solver.getIis()[1].valid_:
        seconds.value = time.perf_counter() - began


def by_highs(p: pdhg.Problem, cap: float) -> float:
    seconds = multiprocessing.Value("d", cap)
    process = multiprocessing.get_context("fork").Process(target=_by_highs, args=(p, seconds))
    process.start()
    process.join(cap)
    process.kill()
    return min(seconds.value, cap)


def measure(p: pdhg.Problem, plant: bool, cap: float) -> tuple[Any, ...] | None:
    """Seconds from the start, the time to beat, the conflict's size and HiGHS's judgement."""
    p = planted(p, np.random.default_rng(0)) if plant else p
    began, result = time.perf_counter(), None
    if not plant and (result := pdhg.solve(p, threads=1, time_limit=cap)).status != "infeasible":
        return None
    try:
        conflict = pdhg.find_conflict(p, result, cap)
    except TimeoutError:
        conflict = None
    seconds = time.perf_counter() - began
    limit = by_highs(p, cap) if result is None else 2 * result.seconds + 0.2
    if conflict is None or not conflict.irreducible:
        return cap, limit, 0, "none found"
    return seconds, limit, len(conflict.rows) + len(conflict.columns), judged(conflict)


def main() -> None:
    parser = models.folder_parser(__doc__, "infeasible")
    parser.add_argument("--plant", action="store_true")
    parser.add_argument("--cap", type=float, default=30.0)
    arguments, rows = parser.parse_args(), []
    for case, p in models.problems(arguments.folder, arguments.only):
        if not rows:  # load the kernels
            pdhg.find_conflict(planted(p, np.random.default_rng(0)))
        if row := measure(p, arguments.plant, arguments.cap):
            rows.append((case.name, *row))
    limit = "getIis's" if arguments.plant else "Twice the solve + 0.2"
    reporting.print_table(("Model", "Seconds", limit, "Members", "By HiGHS's judgement"), rows)
    sooner, ratio = sum(r[1] < r[2] for r in rows), reporting.sgm(r[2] / r[1] for r in rows)
    print(f"\nSooner on {sooner} of {len(rows)}, by {ratio:.1f} times")
    reporting.print_hardware()


if __name__ == "__main__":
    main()
