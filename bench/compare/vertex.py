"""The time to a vertex, beside the better of HiGHS's simplex and interior point with crossover."""

import math

import pdhg
from bench.shared import models, reporting
from bench.shared.peer_runs import SavedModel
from bench.shared.reporting import sgm

ALL_METHODS = "HiGHS crossover", "HiGHS simplex"


def main() -> None:
    parser = models.folder_parser(__doc__, "hard")
    parser.add_argument("--cap", type=float, default=30.0)
    parser.add_argument("--against", nargs="*", choices=ALL_METHODS, default=ALL_METHODS)
    arguments = parser.parse_args()
    ours, theirs, errors, cap = [], [], [0.0], arguments.cap
    for case, p in models.problems(arguments.folder, arguments.only):
        result = pdhg.solve(p, vertex=True, threads=1, device="cpu", time_limit=cap)
        ours.append(math.inf if result.basis is None else result.seconds)
        if result.basis is not None and case.objective is not None:
            errors.append(reporting.objective_error(result.objective, case.objective))
        best = math.inf
        with SavedModel(p) as model:
            for method in arguments.against:  # each need only run while it could be the better
                if answer := model.solve(method, 1e-7, 1, min(best, cap)):
                    best = answer.seconds
        theirs.append(best)
        print(f"{case.name:28}{ours[-1]:8.3f}{best:8.3f}  {result.iterations:,}", flush=True)
    means = [sgm((min(t, cap) for t in times), 0.1) for times in (ours, theirs)]
    found = (sum(t <= cap for t in times) for times in (ours, theirs))
    rows = list(zip(("pdhg", "HiGHS"), found, means, strict=True))
    reporting.print_table(
        ("Solver", "Vertices", "Seconds"), rows if arguments.against else rows[:1]
    )
    print(f"\nWorst objective error {max(errors):.0e}.")
    if arguments.against:
        print(f"{means[1] / means[0]:.2f} times as soon.")
    reporting.print_hardware()


if __name__ == "__main__":
    main()
