"""The time to a vertex, beside the better of HiGHS's simplex and interior point with crossover."""

import math
import tempfile
from pathlib import Path

import pdhg
from bench import common, peers
from bench.common import sgm

ALL_METHODS = "HiGHS crossover", "HiGHS simplex"


def main() -> None:
    parser = common.folder_parser(__doc__, "hard")
    parser.add_argument("--cap", type=float, default=30.0)
    parser.add_argument("--against", nargs="*", choices=ALL_METHODS, default=ALL_METHODS)
    arguments = parser.parse_args()
    ours, theirs, errors, cap = [], [], [0.0], arguments.cap
    with tempfile.TemporaryDirectory() as folder:
        for case, p in common.problems(arguments.folder, arguments.only):
            result = pdhg.solve(p, vertex=True, threads=1, device="cpu", time_limit=cap)
            ours.append(math.inf if result.basis is None else result.seconds)
            if result.basis is not None and case.objective is not None:
                errors.append(common.objective_error(result.objective, case.objective))
            peers.save_model(p, Path(folder))
            best = math.inf
            for method in arguments.against:  # each need only run while it could be the better
                answer = peers.run_worker(Path(folder), method, 1e-7, 1, min(best, cap))
                if answer and answer["claimed"]:
                    best = min(best, float(answer["seconds"]))
            theirs.append(best)
            print(f"{case.name:28}{ours[-1]:8.3f}{best:8.3f}  {result.iterations:,}", flush=True)
    means = [sgm((min(t, cap) for t in times), peers.SHIFT) for times in (ours, theirs)]
    found = (sum(t <= cap for t in times) for times in (ours, theirs))
    rows = list(zip(("pdhg", "HiGHS"), found, means, strict=True))
    common.print_table(("Solver", "Vertices", "Seconds"), rows if arguments.against else rows[:1])
    print(f"\nWorst objective error {max(errors):.0e}.")
    if arguments.against:
        print(f"{means[1] / means[0]:.2f} times as soon.")
    common.print_hardware()


if __name__ == "__main__":
    main()
