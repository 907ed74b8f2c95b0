"""How many models examples/algorithm_1.py solves, by the independent checks."""

from bench.shared import models, recheck
from examples import algorithm_1


def main() -> None:
    arguments, missed, count = models.folder_parser(__doc__, "netlib").parse_args(), [], 0
    for case, p in models.problems(arguments.folder, arguments.only):
        step, count = algorithm_1.solve(p)[0], count + 1
        found = recheck.measures(p, step.x, -step.y if p.maximize else step.y)
        if not all(found[name] <= 1e-4 for name in ("primal", "dual", "gap")):
            missed.append(case.name)
    print(f"{count - len(missed)} of {count} reach 1e-4. These do not: {' '.join(missed)}")


if __name__ == "__main__":
    main()
