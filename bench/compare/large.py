"""Time and peak memory on generated LPs of millions of nonzeros, beside HiGHS and PIQP."""

import argparse
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bench.shared.large_models import GENERATORS, generate
from bench.shared.peer_runs import Answer, SavedModel, verified_objective
from bench.shared.reporting import print_hardware, print_table

HIGHS = "HiGHS hipo", "HiGHS hipdlp", "HiGHS ipm", "HiGHS simplex"
FIRST_LOOK = 0.1  # of the cap: a method that ends in that time spares the others their full run
REPEATS, WORTH_REPEATING = 3, 5.0  # of pdhg's solves that take less than so many seconds


class Contest:
    """The solvers on one model. An answer counts only if it agrees with a verified optimum."""

    def __init__(self, model: SavedModel, tol: float, cap: float) -> None:
        self._model, self._tol, self._cap = model, tol, cap
        self._reference: float | None = None

    def by_pdhg(self) -> list[Answer | None]:
        """The best times on one thread and on two, which take turns."""
        rounds = []
        for _ in range(REPEATS):
            rounds.append([self._model.solve("pdhg", self._tol, n, self._cap) for n in (1, 2)])
            if not all(answer and answer.seconds < WORTH_REPEATING for answer in rounds[0]):
                break
        best = [min(answers, key=_seconds) for answers in zip(*rounds, strict=True)]
        for answer in filter(None, best):
            self._reference = verified_objective(self._model.problem, answer.x, answer.y)
        return best

    def by_peer(self, solver: str, threads: int = 1, cap: float = math.inf) -> Answer | None:
        answer = self._model.solve(solver, self._tol, threads, min(cap, self._cap))
        if answer is None:
            return None
        p = self._model.problem  # where pdhg has no answer, a peer's objective is taken on trust
        reference = p.c @ answer.x + p.offset if self._reference is None else self._reference
        return answer if self._model.is_right(answer.x, self._tol, reference) else None

    def by_highs(self, pool: ThreadPoolExecutor) -> tuple[str, Answer | None]:
        """The fastest of its methods on one thread. Each runs only while it could be that."""
        found: dict[str, Answer | None] = {}

        def attempt(method: str, cap: float) -> None:
            found[method] = self.by_peer(method, 1, min([cap, *map(_seconds, [*found.values()])]))

        for cap in FIRST_LOOK * self._cap, self._cap:
            if not any(found.values()):
                list(pool.map(attempt, HIGHS, [cap] * len(HIGHS)))
        return min(found.items(), key=lambda pair: _seconds(pair[1]))


def _seconds(answer: Answer | None) -> float:
    return answer.seconds if answer else math.inf


def _cell(answer: Answer | None, remark: str = "") -> str:
    return f"{answer.seconds:.3g} s, {answer.peak / 2**20:,.0f} MiB{remark}" if answer else "-"


def measure(name: str, size: float, arguments: Any) -> Sequence[object]:
    problem = generate(name, size, arguments.seed)
    with SavedModel(problem) as model, ThreadPoolExecutor(arguments.jobs) as pool:
        contest = Contest(model, arguments.tol, arguments.cap)
        row: list[object] = [name, size, problem.A.nnz, *map(_cell, contest.by_pdhg())]
        if arguments.alone:
            return row
        piqp = pool.submit(contest.by_peer, "PIQP")
        method, highs = contest.by_highs(pool)
        row += _cell(highs, f" ({method.split()[1]})"), _cell(piqp.result())
        # Of HiGHS's methods only hipo uses a second thread.
        row.append(_cell(contest.by_peer("HiGHS hipo", 2, _seconds(highs))))
        return [*row, _cell(contest.by_peer("POT")) if name == "transport" else ""]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    parser.add_argument("--sizes", nargs="+", type=float, default=[0.1, 1.0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--cap", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--jobs", type=int, default=1, help="one-thread peers to run at a time")
    parser.add_argument("--alone", action="store_true", help="run no peers")
    arguments = parser.parse_args(argv)
    header = ["Model", "Size", "Nonzeros", "pdhg", "pdhg, two threads"]
    if not arguments.alone:
        header += "The best of HiGHS", "PIQP", "hipo on two threads, if faster", "POT"
    print("Seconds, and the peak memory of the process.")
    print(f"A dash means no right answer within {arguments.cap:g} s and about half the memory.")
    pairs = [(name, size) for size in arguments.sizes for name in arguments.only]
    print_table(header, (measure(name, size, arguments) for name, size in pairs))
    print_hardware()


if __name__ == "__main__":
    main()
