"""Small solves beside SciPy and HiGHS: tiny models, re-solves, and a folder of models."""

import functools
import time
from collections.abc import Callable

import numpy as np
import scipy.optimize

import pdhg
from bench.shared import highs, models, reporting
from bench.shared.measuring import fastest
from bench.shared.reporting import sgm

SOLVES = 100  # in each loop
SMALL = 2000  # nonzeros
WORTH_REPEATING = 0.5  # seconds
Loop = Callable[[], list[float]]  # returns the objectives


def tiny_models(linprog: Callable[..., scipy.optimize.OptimizeResult]) -> Loop:
    """Dense LPs of 13 rows and 5 variables. Every other one has no bounds."""
    rng, lps = np.random.default_rng(0), []
    for k in range(SOLVES):
        A, bounds = rng.normal(size=(13, 5)), (0, 10) if k % 2 else (None, None)
        b = A @ rng.random(5) + rng.random(13)
        lps.append({"c": -A.T @ rng.random(13), "A_ub": A, "b_ub": b, "bounds": bounds})
    return lambda: [linprog(**lp).fun for lp in lps]


def _grid(size: int = 5) -> tuple[pdhg.Problem, np.ndarray]:
    """The shortest path from one corner to the other, and a row of costs for each solve."""
    step, same = np.eye(size, size - 1) - np.eye(size, size - 1, -1), np.eye(size)
    A, ends = np.c_[np.kron(same, step), np.kron(step, same)], np.zeros(size * size)
    ends[[0, -1]] = 1, -1
    costs = 0.1 + np.random.default_rng(0).random((SOLVES, A.shape[1]))
    return pdhg.Problem(costs[0], A, ends, ends, 0, 1), costs


def new_costs(vertex: bool = False) -> Loop:
    problem, costs = _grid()
    solver = pdhg.Solver(problem, vertex=vertex, threads=1)

    def solve(c: np.ndarray) -> float:
        solver.update(c=c)
        return c @ solver.solve().x

    return lambda: list(map(solve, costs))


def new_costs_in_highs() -> Loop:
    problem, costs = _grid()
    model, columns = highs.given(problem), np.arange(len(problem.c), dtype=np.int32)

    def solve(c: np.ndarray) -> float:
        model.changeColsCost(len(c), columns, c)
        model.run()
        return c @ np.array(model.getSolution().col_value)

    return lambda: list(map(solve, costs))


# By group, the peer and then pdhg.
LOOPS: dict[str, dict[str, Callable[[], Loop]]] = {
    "LPs of 13 by 5": {
        "scipy.optimize.linprog": functools.partial(tiny_models, scipy.optimize.linprog),
        "pdhg.linprog": functools.partial(tiny_models, pdhg.linprog),
    },
    "New costs on a 5 by 5 grid": {
        "highspy": new_costs_in_highs,
        "pdhg.Solver": new_costs,
        "pdhg.Solver, vertex=True": functools.partial(new_costs, vertex=True),
    },
}


def _simplex_seconds(p: pdhg.Problem, cap: float) -> float:
    model = highs.given(p)
    model.setOptionValue("solver", "simplex")
    model.setOptionValue("time_limit", cap)
    start = time.perf_counter()
    model.run()
    return time.perf_counter() - start


def main() -> None:
    parser = models.folder_parser(__doc__, "netlib")
    parser.add_argument("--cap", type=float, default=5.0)
    arguments, rows = parser.parse_args(), []
    for group, loops in LOOPS.items():
        seconds = dict(zip(loops, fastest([make() for make in loops.values()], 15), strict=True))
        peer = next(iter(seconds.values()))
        rows += [(group, name, 1e6 * own / SOLVES, own / peer) for name, own in seconds.items()]
    reporting.print_table(("Loop", "By", "µs a solve", "Over the peer's"), rows)

    ratios, options = [], {"tol": 1e-8, "threads": 1, "time_limit": arguments.cap}
    for case, p in models.problems(arguments.folder, arguments.only):
        own = theirs = np.inf
        for _ in range(3):
            start, status = time.perf_counter(), pdhg.solve(p, **options).status
            own = min(own, time.perf_counter() - start if status == case.status else arguments.cap)
            if not WORTH_REPEATING < theirs < np.inf:
                theirs = min(theirs, _simplex_seconds(p, arguments.cap))
        ratios.append((p.A.nnz, own / theirs))
    small = [ratio for size, ratio in ratios if size <= SMALL]
    rows = [("All", len(ratios), sgm(ratio for _, ratio in ratios))]
    rows += [(f"Up to {SMALL:,} nonzeros", len(small), sgm(small))] if small else []
    reporting.print_table(("Models", "Count", "Time at 1e-8, over HiGHS's simplex"), rows)
    reporting.print_hardware()


if __name__ == "__main__":
    main()
