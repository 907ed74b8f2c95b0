"""Re-solves after a 1% change of the costs or of the bounds, beside cold solves."""

import numpy as np

import pdhg
from bench import common
from bench.common import sgm
from pdhg.model.validation import Vector

OPTIONS = {"device": "cpu", "threads": 1, "max_iterations": 100_000, "time_limit": 10}
UPDATES = 3


def nudged(p: pdhg.Problem, kind: str, rng: np.random.Generator) -> dict[str, Vector]:
    """Each cost moves by up to 1%. Each bound moves outwards, so the model stays feasible."""
    if kind == "costs":
        return {"c": p.c * rng.uniform(0.99, 1.01, len(p.c))}
    changes = {}
    for prefix in "", "row_":
        lower, upper = getattr(p, prefix + "lower"), getattr(p, prefix + "upper")
        share = rng.uniform(0, 0.01, len(lower)) * (lower < upper)
        changes[prefix + "lower"] = lower * (1 - share * np.sign(lower))
        changes[prefix + "upper"] = upper * (1 + share * np.sign(upper))
    return changes


def main() -> None:
    arguments = common.folder_parser(__doc__, "miplib").parse_args()
    pairs: dict[tuple[str, str], list[tuple[pdhg.Result, pdhg.Result]]] = {}
    for _, p in common.problems(arguments.folder, arguments.only):
        for kind in "costs", "bounds":
            solver, rng = pdhg.Solver(p, **OPTIONS), np.random.default_rng(0)
            solver.solve()
            for update in range(UPDATES):
                solver.update(**nudged(p, kind, rng))
                results = solver.solve(), pdhg.solve(solver.problem, **OPTIONS)
                pairs.setdefault((kind, "later" if update else "first"), []).append(results)
    rows = []
    for key, results in pairs.items():
        warm, cold = (
            np.array(
                [
                    sgm((result.iterations for result in side), 10),
                    sgm(result.history[0].seconds for result in side if result.history),
                    sgm(result.seconds for result in side),
                ]
            )
            for side in zip(*results, strict=True)
        )
        solved = (sum(r.status == "optimal" for r in side) for side in zip(*results, strict=True))
        rows.append((*key, *(warm / cold).tolist(), "{} and {}".format(*solved)))
    print("Re-solve over cold solve. Set-up is the time to the first check.")
    common.print_table(("Change", "Re-solve", "Iterations", "Set-up", "Time", "Optimal"), rows)
    common.print_hardware()


if __name__ == "__main__":
    main()
