"""This checkout beside a release, taking turns on each model. Linux only."""

import fcntl
import json
import subprocess
import sys
import venv
from typing import Any, NamedTuple

from bench.shared import models, reporting
from bench.shared.reporting import ROOT, sgm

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
        # -E and -P keep this checkout off the release's path.
        command = [python, "-E", "-P", str(ROOT / "bench" / "shared" / "release_worker.py")]
        self._process = subprocess.Popen(command, stdin=-1, stdout=-1, text=True)

    def solve(self, case: models.Case, **options: Any) -> Outcome:
        assert self._process.stdin and self._process.stdout
        request = {"path": str(case.path), "options": options}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        status, iterations, seconds, peak = json.loads(self._process.stdout.readline())
        solved = status == case.status or (status, case.status) == ("optimal", "unknown")
        return Outcome(seconds if solved else options["time_limit"], iterations, solved, peak)


def installed(commit: str) -> str:
    """The Python of an environment that has that commit, which is made if need be."""
    folder = ROOT / f".venv-{commit}"
    python, done = folder / "bin" / "python", folder / "installed"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two benchmarks may start at once
        if not done.exists():
            venv.create(folder, with_pip=True)
            pip = [python, "-m", "pip", "install", "--quiet", f"git+{ROOT.as_uri()}@{commit}"]
            subprocess.run(pip, check=True)
            done.touch()
    return str(python)


def main() -> None:
    parser = models.folder_parser(__doc__, "large")
    parser.add_argument("--commit", default="ddd57f2", help="of the release")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--cap", type=float, default=30.0)
    parser.add_argument("--variants", nargs="+", default=["{}"], metavar="JSON", help="options")
    arguments = parser.parse_args()
    shared = {"tol": arguments.tol, "time_limit": arguments.cap, "threads": 1}
    old, new = Worker(installed(arguments.commit)), Worker(sys.executable)
    runs = [(old, shared), *((new, shared | json.loads(text)) for text in arguments.variants)]
    table: dict[str, list[Outcome]] = {}
    for case in models.cases(arguments.folder, arguments.only):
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
    reporting.print_table(header, (summary(name, k) for k, name in names))
    reporting.print_hardware()


if __name__ == "__main__":
    main()
