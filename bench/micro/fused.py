"""The paper's fused step beside the same step unfused, on one thread, in the same state."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.micro.passes import loaded, trial_steps
from bench.micro.unfused import Unfused, as_in_the_paper
from bench.shared import measuring, models, reporting
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.kernels import FusedStep
from pdhg.model.matrix import Matrix
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.passes.online import EPSILON
from pdhg_kernels.passes.trial import TRYING

WARM_UP, STEPS, RATE = 200, 20, 1e-2


def own_adagrad(metric: Any, descent: Any, rate: Any, squares: Any) -> tuple[Any, Any]:
    squares = squares + descent**2
    return metric + rate * descent / np.sqrt(squares + EPSILON), squares


def momentum(metric: Any, descent: Any, rate: Any, mean: Any) -> tuple[Any, Any]:
    """Unlike AdaGrad, it moves where the descent is 0, so no coordinate can be skipped."""
    mean = 0.5 * mean + descent
    return metric + rate * mean, mean


# What a step may be asked for: its learning rate, and its other arguments.
FEATURES: dict[str, tuple[float, dict[str, Any]]] = {
    "AdaGrad": (RATE, {}),
    "no learning": (0.0, {}),
    "update_every=20": (RATE, {"update_every": 20}),
    "AdaGrad as a user's rule": (RATE, {"rule": own_adagrad}),
    "momentum": (RATE, {"rule": momentum}),
    "average=True": (RATE, {"average": True}),
}


@functools.lru_cache(maxsize=1)
def _safe_eta(p: pdhg.Problem) -> float:
    """The default η leaves T no room to grow, so this is half of it."""
    return FusedStep(p).eta / 2


def in_mid_run(p: pdhg.Problem, rate: float, **options: Any) -> FusedStep:
    step = FusedStep(p, _safe_eta(p), learning_rate=rate, **options)
    step.run(WARM_UP)
    return step


def bytes_moved(p: pdhg.Problem, with_update: bool) -> int:
    """What an iteration over plain CSR must move: the matrix twice, and each vector once."""
    rows, columns = p.A.shape
    return 24 * p.A.nnz + 64 * columns + 72 * rows + 24 * (rows + columns) * with_update


def measure(p: pdhg.Problem) -> tuple[Any, ...]:
    fused, *others = (in_mid_run(p, rate, **options) for rate, options in FEATURES.values())
    unfused = Unfused(np, sp, p, fused.eta, RATE)
    unfused.run(WARM_UP)
    if not np.allclose(fused.x, unfused.x, rtol=0, atol=1e-3 * abs(unfused.x).max()):
        raise SystemExit("the fused and the unfused step disagree")
    engine = CpuEngine.of(Matrix.of(p.A).by_axis(), TRYING, Team(1))
    solver_s = trial_steps(loaded(engine, p), STEPS, 1)
    actions = [functools.partial(step.run, STEPS) for step in (fused, *others, unfused)]
    plain = functools.partial(as_in_the_paper(p, fused.eta, RATE), STEPS)
    ours, *times = measuring.fastest([*actions, plain, solver_s], 7)
    ratios = (seconds / ours for seconds in times)
    return 1e6 * ours / STEPS, STEPS * bytes_moved(p, True) / ours / 1e9, *ratios


def main() -> None:
    arguments = models.folder_parser(__doc__, "large").parse_args()
    problems, rows = models.problems(arguments.folder, arguments.only), []
    print("The columns after GB/s are times, over that of the step with AdaGrad.")
    header = "µs", "GB/s", *list(FEATURES)[1:], "tuned NumPy", "plain NumPy", "pdlp's step"
    reporting.print_table(
        ("Model", *header), (rows.append(r := (c.name, *measure(p))) or r for c, p in problems)
    )
    print("\nGeometric means:")
    reporting.print_table(
        header, [[reporting.sgm(column) for column in list(zip(*rows, strict=True))[1:]]]
    )
    reporting.print_hardware()


if __name__ == "__main__":
    main()
