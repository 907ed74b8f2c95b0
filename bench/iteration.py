"""The cost of an iteration: against SciPy's two products, on two threads, and with the paper's
online update. Everything runs on the whole matrix, with no presolve and no working set.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import pdhg
from bench import common
from bench.common import fastest, sgm
from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.methods.default import Default
from pdhg.methods.preconditioners import gradient, static
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg_kernels.layout import ALL_FIELDS

WHOLE = {
    "presolve": False,
    "working_set": False,
    "device": "cpu",
    "tol": 1e-300,
    "preconditioner": "diagonal",
}
ITERATIONS, ROUNDS, TRIALS, THREADS_FROM = 400, 5, 40, 200_000


def loaded(engine: Engine, p: pdhg.Problem) -> Engine:
    engine.load(model := Model.of(p))
    static.apply_scaling(
        engine, Default.SCALING, functools.partial(Scales.of, model.matrix, Communicator())
    )
    engine.start_from(np.zeros(len(p.c)).clip(p.lower, p.upper), np.zeros(p.A.shape[0]))
    return engine


def trial_steps(engine: Engine, count: int, every: int | None) -> Callable[[], object]:
    """Steps of `pdlp`, updating T and Σ at every so many, or never."""
    options = pdhg.Options(
        method="pdlp", online="gradient" if every else "none", update_every=every
    )
    stepper = gradient.Stepper(engine, options, gradient.Defaults(1e-5, 0), adaptive=True)
    stepper.reset(1.0)
    stepper.begin_epoch(1.0)
    return functools.partial(engine.run, gradient.trials(count, gradient.GRADIENT))


def scipy_products(p: pdhg.Problem, count: int) -> Callable[[], None]:
    A, At = p.A, p.A.T.tocsr()
    x, y = (np.random.default_rng(0).random(size) for size in A.shape[::-1])

    def multiply() -> None:
        for _ in range(count):
            A @ x, At @ y

    return multiply


def seconds_per_iteration(result: pdhg.Result) -> float:
    """From a real solve, so checks, restarts and the metric's updates are all in it."""
    return (result.history[-1].seconds - result.history[0].seconds) / result.iterations


def measure(p: pdhg.Problem) -> tuple[Any, ...]:
    times, products = [], scipy_products(p, ITERATIONS // 4)
    for _ in range(ROUNDS):
        one, two = (pdhg.solve(p, threads=n, max_iterations=ITERATIONS, **WHOLE) for n in (1, 2))
        if not (np.array_equal(one.x, two.x) and np.array_equal(one.y, two.y)):
            raise SystemExit("the thread count changed the answer's bits")
        theirs = fastest([products], 1)[0] / (ITERATIONS // 4)
        times.append((seconds_per_iteration(one), seconds_per_iteration(two), theirs))
    ours, threaded, theirs = np.min(times, axis=0).tolist()
    steppers = [
        trial_steps(loaded(CpuEngine.of(p.A, ALL_FIELDS, 1), p), TRIALS, every)
        for every in (None, 20, 1)
    ]
    never, sometimes, always = fastest(steppers, 2 * ROUNDS)
    return p.A.nnz, 1e6 * ours, theirs / ours, ours / threaded, sometimes / never, always / never


def main() -> None:
    arguments = common.folder_parser(__doc__, "large").parse_args()
    rows: list[tuple[Any, ...]] = []
    header = "Model", "Nonzeros", "µs", "Over SciPy", "Two threads", "Update at 20", "At every step"
    problems = common.problems(arguments.folder, arguments.only)
    common.print_table(header, (rows.append(r := (c.name, *measure(p))) or r for c, p in problems))
    print(f"\nGeometric means: {sgm(row[3] for row in rows):.2f} times as fast as SciPy;")
    threaded = sgm(row[4] for row in rows if row[1] >= THREADS_FROM)
    print(f"two threads {threaded:.2f} times as fast as one, from {THREADS_FROM:,} nonzeros up;")
    costs = (f"{sgm(row[k] for row in rows) - 1:.1%}" for k in (5, 6))
    print("the update adds {} at every 20th step, and {} at every step,".format(*costs), end=" ")
    print(f"at most {max(row[6] for row in rows) - 1:.0%}.")
    common.print_hardware()


if __name__ == "__main__":
    main()
