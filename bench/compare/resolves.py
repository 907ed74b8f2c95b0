"""Re-solves after a 1% change of the costs, bounds, columns or rows, beside fresh solves."""

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.shared import models, reporting
from bench.shared.reporting import sgm

OPTIONS = {"device": "cpu", "threads": 1, "max_iterations": 100_000, "time_limit": 10}
SHARE, CHANGE = 0.01, 0.01


def change_costs(solver: pdhg.Solver, result: pdhg.Result, rng: np.random.Generator) -> None:
    solver.update(c=solver.problem.c * rng.uniform(1 - CHANGE, 1 + CHANGE, len(result.x)))


def widen_bounds(solver: pdhg.Solver, result: pdhg.Result, rng: np.random.Generator) -> None:
    """Each bound and side moves outwards, so the model stays feasible."""
    changes = {}
    for prefix in "", "row_":
        lower, upper = (getattr(solver.problem, prefix + end) for end in ("lower", "upper"))
        share = rng.uniform(0, CHANGE, len(lower)) * (lower < upper)
        changes[prefix + "lower"] = lower * (1 - share * np.sign(lower))
        changes[prefix + "upper"] = upper * (1 + share * np.sign(upper))
    solver.update(**changes)


def add_columns(solver: pdhg.Solver, result: pdhg.Result, rng: np.random.Generator) -> None:
    """Blends of two columns, at a cost that the duals find slightly attractive."""
    p, sign = solver.problem, -1 if solver.problem.maximize else 1
    first, second = rng.integers(len(p.c), size=(2, max(1, int(SHARE * len(p.c)))))
    A = sp.csc_array(p.A[:, first] + p.A[:, second]) / 2
    prices = A.T @ result.y
    costs = prices - sign * CHANGE * (abs(prices) + abs(p.c).mean())
    solver.add_columns(
        costs, A, upper=np.median(abs(result.x[result.x != 0])) if result.x.any() else 1
    )


def add_rows(solver: pdhg.Solver, result: pdhg.Result, rng: np.random.Generator) -> None:
    """Each asks a few variables that are off their lower bounds to go a little way back."""
    p = solver.problem
    count, above = max(1, int(SHARE * p.A.shape[0])), result.x - np.maximum(p.lower, -1e6)
    free = np.flatnonzero(above > 1e-6)
    places = np.arange(count).repeat(5), rng.choice(free if len(free) else len(p.c), 5 * count)
    A = sp.csr_array((np.ones(5 * count), places), (count, len(p.c)))
    solver.add_rows(A, -np.inf, A @ (result.x - CHANGE * np.minimum(above, abs(result.x) + 1)))


def main() -> None:
    parser = models.folder_parser(__doc__, "miplib")
    parser.add_argument("--tol", type=float, default=1e-4)
    arguments, rows = parser.parse_args(), []
    options = OPTIONS | {"tol": arguments.tol}
    for change in change_costs, widen_bounds, add_columns, add_rows:
        pairs = []
        for _, p in models.problems(arguments.folder, arguments.only):
            solver = pdhg.Solver(p, **options)
            change(solver, solver.solve(), np.random.default_rng(0))
            pairs.append((solver.solve(), pdhg.solve(solver.problem, **options)))
        solved = [pair for pair in pairs if pair[1].status == "optimal"]
        ratios = [
            sgm((warm.iterations for warm, _ in solved), 10)
            / sgm((c.iterations for _, c in solved), 10),
            sgm(warm.seconds / cold.seconds for warm, cold in solved),
        ]
        rows.append(
            (change.__name__, len(solved), sum(a.status != b.status for a, b in pairs), *ratios)
        )
    reporting.print_table(("Change", "Feasible", "Other verdict", "Iterations", "Time"), rows)
    reporting.print_hardware()


if __name__ == "__main__":
    main()
