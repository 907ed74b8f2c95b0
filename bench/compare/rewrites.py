"""Solves models that are rewritten in equivalent forms, and judges x on the original."""

import numpy as np
import scipy.optimize

import pdhg
from bench.shared import equivalent_forms, models, reporting

WRONG_OBJECTIVE, WRONG_ROW = 0.01, 0.02


def by_highs(p: pdhg.Problem) -> equivalent_forms.Solved:
    above, below = np.isfinite(p.row_upper), np.isfinite(p.row_lower)
    rows = scipy.sparse.vstack([p.A[above], -p.A[below]])
    sides = np.append(p.row_upper[above], -p.row_lower[below])
    costs = -p.c if p.maximize else p.c
    found = scipy.optimize.linprog(costs, rows, sides, bounds=np.c_[p.lower, p.upper])
    y = np.zeros(len(above))
    y[above] += found.ineqlin.marginals[: above.sum()]
    y[below] -= found.ineqlin.marginals[above.sum() :]
    return equivalent_forms.Solved(p, found.x, y)


def as_written(s: equivalent_forms.Solved, rng: np.random.Generator) -> equivalent_forms.Solved:
    return s


def main() -> None:
    parser = models.folder_parser(__doc__, "netlib")
    parser.add_argument("--most-nonzeros", type=int, default=30_000)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--rewrites", nargs="+", metavar="NAME", help="just these rewrites")
    arguments = parser.parse_args()
    originals = {
        case.name: by_highs(p)
        for case, p in models.problems(arguments.folder, arguments.only)
        if case.status == "optimal" and p.A.nnz <= arguments.most_nonzeros
    }

    def outcome(rewrite: equivalent_forms.Rewrite) -> list[object]:
        wrong, unsolved, iterations, worst = [], [], [], np.zeros(2)
        for name, original in originals.items():
            new = rewrite(original, np.random.default_rng(0))
            result = pdhg.solve(new.problem, time_limit=arguments.time_limit, threads=1)
            iterations.append(result.iterations)
            errors = equivalent_forms.errors(original.problem, new.back(result.x), original.x)
            if result.status == "optimal":
                worst = np.maximum(worst, errors)
                wrong += [name] * bool(errors[0] > WRONG_OBJECTIVE or errors[1] > WRONG_ROW)
            elif "feasible" in result.status or result.status == "unbounded":
                wrong.append(name)
            else:
                unsolved.append(name)
        listed = (" ".join([str(len(names)), *names]) for names in (wrong, unsolved))
        return [rewrite.__name__, *listed, reporting.sgm(iterations, 10), *worst.tolist()]

    print(f"{len(originals)} models")
    header = "Rewrite", "Wrong", "Unsolved", "Iterations", "Worst objective", "Worst row"
    chosen = [
        rewrite
        for rewrite in (as_written, *equivalent_forms.REWRITES)
        if not arguments.rewrites or rewrite.__name__ in arguments.rewrites
    ]
    reporting.print_table(header, map(outcome, chosen))


if __name__ == "__main__":
    main()
