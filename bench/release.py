"""This checkout beside a release, taking turns on each model.

Install the release first: python -m venv OLD && OLD/bin/pip install git+file://$PWD@COMMIT
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from bench import common
from bench.common import sgm

SHIFT, WORTH_REPEATING = 0.1, 0.5


class Outcome(NamedTuple):
    seconds: float
    iterations: int
    solved: bool
    peak: int  # bytes, of the whole process

    def __str__(self) -> str:
        mark = " " if self.solved else "!"
        return f"{self.iterations:9,}{mark}{self.seconds:8.3f} s{self.peak >> 20:6,} MiB"


class Worker:
    def __init__(self, python: str) -> None:
        command = [python, "-P", str(Path(__file__).with_name("release_worker.py"))]
        self._process = subprocess.Popen(command, stdin=-1, stdout=-1, text=True)

    def solve(self, case: common.Case, **options: Any) -> Outcome:
        assert self._process.stdin and self._process.stdout
        request = {"path": str(case.path), "options": options}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        status, iterations, seconds, peak = json.loads(self._process.stdout.readline())
        solved = status == case.status or (status, case.status) == ("optimal", "unknown")
        return Outcome(seconds if solved else options["time_limit"], iterations, solved, peak)


def main() -> None:
    parser = common.folder_parser(__doc__, "large")
    parser.add_argument("--python", required=True, help="of the release's environment")
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--cap", type=float, default=30.0)
    parser.add_argument("--variants", nargs="+", default=["{}"], metavar="JSON", help="options")
    arguments = parser.parse_args()
    shared = {"tol": arguments.tol, "time_limit": arguments.cap, "threads": 1}
    old, new = Worker(arguments.python), Worker(sys.executable)
    runs = [(old, shared), *((new, shared | json.loads(text)) for text in arguments.variants)]
    table: dict[str, list[Outcome]] = {}
    for case in common.cases(arguments.folder, arguments.only):
        rounds = [[worker.solve(case, **options) for worker, options in runs]]
        while len(rounds) < 3 and rounds[0][0].seconds < WORTH_REPEATING:
            rounds.append([worker.solve(case, **options) for worker, options in runs])
        table[case.name] = row = [min(outcomes) for outcomes in zip(*rounds, strict=True)]
        print(f"{case.name:28}", *row, flush=True)

    def summary(name: str, k: int) -> tuple[Any, ...]:
        before, after = ([row[j].seconds for row in table.values()] for j in (0, k))
        worst = min(table, key=lambda model: table[model][0].seconds / table[model][k].seconds)
        return (
            *(name, sum(row[k].solved for row in table.values())),
            sgm((row[k].iterations for row in table.values()), 10),
            *(sgm(before) / sgm(after), sgm(before, SHIFT) / sgm(after, SHIFT)),
            f"{table[worst][0].seconds / table[worst][k].seconds:.2f} ({worst})",
            max(row[k].peak / row[0].peak for row in table.values()),
        )

    header = "Options", "Solved", "Iterations", "Times as fast", "With a shift", "At worst"
    header += ("Memory, at worst",)
    names = enumerate(["the release", *arguments.variants])
    common.print_table(header, (summary(name, k) for k, name in names))
    common.print_hardware()


if __name__ == "__main__":
    main()
