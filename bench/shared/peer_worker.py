"""One solve by one solver, in a process of its own: HiGHS and OR-Tools cannot share one.

Usage: SOLVER MODEL.npz ANSWER.npz TOL THREADS CAP
"""

import contextlib
import functools
import os
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.shared.measuring import resident_bytes

# Each `prepare_` function sets up, and returns the action to time. That gives x, whether the solver
# claims success, and from pdhg also y.
Prepared = Callable[[], tuple[Any, ...]]
MEMORY_SHARE = 0.45  # of the machine's, so that too large a factor fails only its own solver


def matrix_of(m: Any) -> Any:
    import scipy.sparse as sp

    return sp.csr_array(
        (m["values"], m["indices"], m["starts"]), (len(m["row_lower"]), len(m["c"]))
    )


def prepare_pdhg(m: Any, tol: float, threads: int, cap: float) -> Prepared:
    import pdhg

    p = pdhg.Problem(
        *(m["c"], matrix_of(m), m["row_lower"], m["row_upper"], m["lower"], m["upper"]),
        offset=float(m["offset"]),
    )

    def run() -> tuple[Any, ...]:
        result = pdhg.solve(p, tol=tol, threads=threads, time_limit=cap, device="cpu")
        return result.x, result.status == "optimal", result.y

    return run


def prepare_ortools(m: Any, tol: float, threads: int, cap: float) -> Prepared:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    lp = pdlp.QuadraticProgram()
    lp.objective_vector, lp.objective_offset = m["c"], float(m["offset"])
    lp.constraint_matrix = matrix_of(m).tocsc()
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = m["row_lower"], m["row_upper"]
    lp.variable_lower_bounds, lp.variable_upper_bounds = m["lower"], m["upper"]
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    settings.termination_criteria.time_sec_limit = cap
    settings.presolve_options.use_glop = True

    def run() -> tuple[Any, bool]:
        result = pdlp.primal_dual_hybrid_gradient(lp, settings)
        reason = result.solve_log.termination_reason
        return result.primal_solution, reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL

    return run


def prepare_highs(solver: str, m: Any, tol: float, threads: int, cap: float) -> Prepared:
    import highspy

    highs, none = highspy.Highs(), np.zeros(0, np.int32)
    options = {"output_flag": False, "solver": solver, "threads": threads, "time_limit": cap}
    options |= {"presolve": "on", "run_crossover": "on" if solver == "crossover" else "off"}
    options |= {"solver": "ipx"} if solver in ("ipm", "crossover") else {}
    for name, value in (options | ({"kkt_tolerance": tol} if "pdlp" in solver else {})).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SystemExit(f"this HiGHS refuses {name}={value}")
    highs.addCols(len(m["c"]), m["c"], m["lower"], m["upper"], 0, none, none, np.zeros(0))
    rows = len(m["values"]), m["starts"][:-1], m["indices"], m["values"]
    highs.addRows(len(m["row_lower"]), m["row_lower"], m["row_upper"], *rows)
    highs.changeObjectiveOffset(float(m["offset"]))

    def run() -> tuple[Any, bool]:
        highs.run()
        # HiGHS says "unknown" when postsolve loosens an answer. The recheck decides on those.
        status = highs.modelStatusToString(highs.getModelStatus())
        return highs.getSolution().col_value, status in ("Optimal", "Unknown")

    return run


def split_rows(m: Any, with_bounds: bool) -> tuple[Any, ...]:
    """Equalities Ex = b, and the rest as lower ≤ Gx ≤ upper."""
    import scipy.sparse as sp

    A, lower, upper = matrix_of(m), m["row_lower"], m["row_upper"]
    if with_bounds:
        A = sp.vstack([A, sp.eye_array(A.shape[1])], "csr")
        lower, upper = np.append(lower, m["lower"]), np.append(upper, m["upper"])
    equal = lower == upper
    rest = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    return A[equal], lower[equal], A[rest], lower[rest], upper[rest]


def prepare_clarabel(m: Any, tol: float, threads: int, cap: float) -> Prepared:
    import clarabel
    import scipy.sparse as sp

    E, b, G, lower, upper = split_rows(m, with_bounds=True)
    below, above, n = np.isfinite(lower), np.isfinite(upper), len(m["c"])
    A = sp.csc_matrix(sp.vstack([E, -G[below], G[above]]))
    sides = np.concatenate([b, -lower[below], upper[above]])
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(sides) - len(b))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, cap, threads
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol

    def run() -> tuple[Any, bool]:
        solver = clarabel.DefaultSolver(sp.csc_matrix((n, n)), m["c"], A, sides, cones, settings)
        answer = solver.solve()
        return answer.x, str(answer.status) in ("Solved", "AlmostSolved")

    return run


def prepare_piqp(m: Any, tol: float, threads: int, cap: float, condensed: bool = False) -> Prepared:
    """PIQP 0.8's own set-up crashes on some large models, unless it condenses the inequalities."""
    import piqp
    import scipy.sparse as sp

    E, b, G, lower, upper = split_rows(m, with_bounds=False)
    solver, n = piqp.SparseSolver(), len(m["c"])
    for name in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
        setattr(solver.settings, name, tol)
    if condensed:
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    rows = sp.csc_matrix(E), b, sp.csc_matrix(G), lower, upper

    def run() -> tuple[Any, bool]:
        solver.setup(sp.csc_matrix((n, n)), m["c"], *rows, m["lower"], m["upper"])
        solved = solver.solve() == piqp.PIQP_SOLVED
        return solver.result.x, solved

    return run


def prepare_pot(m: Any, tol: float, threads: int, cap: float) -> Prepared:
    """POT's network simplex, which takes only a square transport problem."""
    import ot

    supplies, demands = m["row_lower"].reshape(2, -1)

    def run() -> tuple[Any, bool]:
        plan, log = ot.emd(supplies, demands, m["c"].reshape(len(supplies), -1), 10**9, log=True)
        return plan.ravel(), log["warning"] is None

    return run


PREPARERS: dict[str, Callable[..., Prepared]] = {
    "pdhg": prepare_pdhg,
    "OR-Tools PDLP": prepare_ortools,
    "Clarabel": prepare_clarabel,
    "PIQP": prepare_piqp,
    "PIQP condensed": functools.partial(prepare_piqp, condensed=True),
    "POT": prepare_pot,
}


def main() -> None:
    solver, model, answer, tol, threads, cap = sys.argv[1:]
    if sys.platform == "linux":
        most = int(MEMORY_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    prepare = PREPARERS.get(solver) or functools.partial(prepare_highs, solver.split()[1])
    run = prepare(dict(np.load(model)), float(tol), int(threads), float(cap))
    start = time.perf_counter()
    found = dict(zip(("x", "claimed", "y"), run(), strict=False))
    seconds = time.perf_counter() - start
    if solver == "pdhg":  # loading its kernels is to it what an import is to the others
        seconds -= sys.modules["pdhg_kernels.jit"].compile_seconds()
    np.savez(answer, seconds=seconds, peak=resident_bytes("VmHWM"), **found)


if __name__ == "__main__":
    with contextlib.suppress(MemoryError):  # which leaves no answer, as any failure does
        main()
