"""Loops of re-solves through one Solver, beside the same loops with fresh solves."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.shared import highs, reporting

INF, MOST_ROUNDS = np.inf, 150
OPTIONS = {"tol": 1e-6, "device": "cpu", "threads": 1, "max_iterations": 200_000}


class Tally(NamedTuple):
    rounds: int
    iterations: int
    failures: int
    largest_dual: float


class Loop:
    """Holds the problem in a Solver, and solves it there or afresh."""

    def __init__(self, problem: pdhg.Problem, fresh: bool, options: dict[str, Any]) -> None:
        self.solver, self._fresh = pdhg.Solver(problem, **OPTIONS | options), fresh
        self._options, self.tally = OPTIONS | options, Tally(0, 0, 0, 0.0)

    def solve(self) -> pdhg.Result:
        solver, (rounds, iterations, failures, largest) = self.solver, self.tally
        result = pdhg.solve(solver.problem, **self._options) if self._fresh else solver.solve()
        failures += result.status != "optimal"
        largest = max(largest, abs(result.y).max())
        self.tally = Tally(rounds + 1, iterations + result.iterations, failures, largest)
        return result


def benders(seed: int, fresh: bool, **options: Any) -> Tally:
    """Capacities are bought for a transport model, in which unmet demand costs 50.

    With an odd seed, they are variables of the transport model that rows fix.
    """
    rng, plants, towns = np.random.default_rng(seed), 10, 15
    prices, demands = rng.uniform(1, 8, plants), rng.uniform(5, 20, towns)
    costs = np.r_[rng.uniform(1, 20, plants * towns), np.full(towns, 50.0)]
    sent = sp.kron(sp.eye_array(plants), np.ones((1, towns)))
    blocks = [
        [sent, None],
        [sp.kron(np.ones((1, plants)), sp.eye_array(towns)), sp.eye_array(towns)],
    ]
    lower, upper = np.r_[np.full(plants, -INF), demands], np.r_[np.zeros(plants), demands + INF]
    given, floors = slice(plants), np.zeros(len(costs))
    if fixed := seed % 2:
        eye, none = sp.eye_array(plants), np.zeros(plants)
        blocks = [[*blocks[0], -eye], [*blocks[1], None], [None, None, eye]]
        costs, floors, given = np.r_[costs, none], np.r_[floors, none - INF], slice(-plants, None)
        lower, upper = np.r_[lower, none], np.r_[upper, none]
    loop = Loop(pdhg.Problem(costs, sp.block_array(blocks), lower, upper, floors), fresh, options)
    cuts, sides, capacities, best, bound = [], [], np.zeros(plants), INF, 0.0
    while loop.tally.rounds < MOST_ROUNDS and not loop.tally.failures and bound < 0.999 * best:
        upper[given], lower[given] = capacities, capacities if fixed else -INF
        loop.solver.update(row_lower=lower, row_upper=upper)
        result = loop.solve()
        best = min(best, prices @ capacities + result.objective)
        cuts.append(np.r_[-result.y[given], 1])
        sides.append(result.objective - result.y[given] @ capacities)
        master = highs.solve(pdhg.Problem(np.r_[prices, 1], np.array(cuts), sides, INF))
        if master.status != "optimal":
            return loop.tally._replace(failures=1)
        capacities, bound = master.x[:-1].clip(0), master.objective
    return loop.tally


def cutting_stock(seed: int, fresh: bool, **options: Any) -> Tally:
    """Column generation, with a knapsack for the pricing."""
    rng, roll = np.random.default_rng(seed), 100
    widths, orders = rng.choice(np.arange(8, 60), 15, replace=False), rng.integers(5, 100, 15)
    loop = Loop(pdhg.Problem(np.ones(15), np.diag(roll // widths), orders, INF), fresh, options)
    while loop.tally.rounds < MOST_ROUNDS:
        y, patterns = loop.solve().y, np.zeros((roll + 1, 15))
        for length in range(widths.min(), roll + 1):
            fitting = np.flatnonzero(widths <= length)
            longer = patterns[length - widths[fitting]] + np.eye(15)[fitting]
            patterns[length] = longer[(longer @ y).argmax()]
        if patterns[roll] @ y <= 1 + 1e-4:
            break
        loop.solver.add_columns(1, patterns[roll])
    return loop.tally


def flux_variability(seed: int, fresh: bool, **options: Any) -> Tally:
    """The least and the greatest value of each flux, near a network's greatest growth."""
    rng, metabolites, reactions = np.random.default_rng(seed), 25, 40
    S = np.zeros((metabolites, reactions))
    for j in range(reactions):
        count = 1 if j < 8 else rng.integers(2, 5)
        S[rng.choice(metabolites, count, replace=False), j] = rng.choice([-2, -1, 1, 1], count)
    lower, upper = np.where(rng.random(reactions) < 0.5, -1000.0, 0), np.full(reactions, 1000.0)
    lower[:8], each = -10, np.eye(reactions)
    lower[0] = 0.9 * -highs.solve(pdhg.Problem(-each[0], S, 0, 0, lower, upper)).objective
    loop = Loop(pdhg.Problem(each[0], S, 0, 0, lower, upper), fresh, options)
    for costs in *each, *-each:
        loop.solver.update(c=costs)
        loop.solve()
    return loop.tally


def updates(seed: int, **options: Any) -> int:
    """How many re-solves of a tiny model, with data of any size, fail where fresh ones do not."""
    rng, options = np.random.default_rng(seed), OPTIONS | options
    m, n = rng.integers(1, 6, 2)

    def ends(count: int, prefix: str) -> dict[str, np.ndarray]:
        size = 10.0 ** rng.choice([0, 0, 0, -3, 4])
        lower, width = size * rng.integers(-4, 3, count), size * rng.choice([0, 1, 3, INF], count)
        below = np.where(rng.random(count) < 0.2, -INF, lower)
        return {prefix + "lower": below, prefix + "upper": lower + width}

    def costs() -> dict[str, np.ndarray]:
        return {
            "c": rng.integers(-4, 5, n) * 10.0 ** rng.choice([0, 0, 0, -3, 4], rng.choice([1, n]))
        }

    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
    solver = pdhg.Solver(pdhg.Problem(A=A, **costs(), **ends(m, "row_"), **ends(n, "")), **options)
    failures = 0
    for _ in range(8):
        if (status := solver.solve().status) not in ("optimal", "infeasible", "unbounded"):
            failures += pdhg.solve(solver.problem, **options).status in (
                "optimal",
                "infeasible",
                "unbounded",
            )
        p, kind = solver.problem, rng.integers(4)
        if kind == 3 or status == "infeasible":  # around a point, so that most models are feasible
            activities = A @ np.clip(rng.integers(-3, 4, n), p.lower, p.upper)
            room = rng.choice([0, 0, 1, INF], (2, m))
            solver.update(row_lower=activities - room[0], row_upper=activities + room[1])
        else:
            solver.update(**(costs(), ends(m, "row_"), ends(n, ""))[kind])
    return failures


LOOPS: list[Callable[..., Tally]] = [benders, cutting_stock, flux_variability]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--sequences", type=int, default=2000)
    arguments, rows = parser.parse_args(), []
    for loop in LOOPS:
        for fresh in False, True:
            tallies = np.array([loop(seed, fresh) for seed in range(arguments.seeds)])
            rounds, iterations, failures, _ = tallies.sum(axis=0).astype(int).tolist()
            how = "fresh" if fresh else "one Solver"
            rows.append((loop.__name__, how, rounds, iterations, failures, tallies[:, 3].max()))
    reporting.print_table(("Loop", "By", "Rounds", "Iterations", "Failures", "Largest dual"), rows)
    failed = [seed for seed in range(arguments.sequences) if updates(seed)]
    print(
        f"\nOf {arguments.sequences:,} sequences of updates, these fail only as re-solves: {failed}"
    )


if __name__ == "__main__":
    main()
