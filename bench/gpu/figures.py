"""The figures to publish, beside their aims: the kernels, and whole solves beside the CPU."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.gpu.plan import Plan
from bench.gpu.solves import timed, warm
from bench.micro import fused, passes
from bench.micro.unfused import Unfused
from bench.shared import measuring, reporting
from pdhg.engines.cuda import engine as cuda
from pdhg.kernels import FusedStep
from pdhg_kernels.program import Program

SMALL, MEDIUM = 1 / 300, 1 / 10  # of the largest network


def microseconds(action: Callable[[], object], stream: Any, repeats: int) -> float:
    """The best time of each of the `repeats` that an action puts on the stream."""
    return 1e6 * measuring.fastest([lambda: (action(), stream.synchronize())])[0] / repeats


def copy_rate(plan: Plan) -> float:
    """The GB/s of a device copy, which reads and writes each byte."""
    source = cuda.cupy.zeros(2**10 if plan.is_rehearsal else 2**25)

    def copies() -> None:
        for _ in range(plan.repeats):
            source.copy()

    spent = microseconds(copies, cuda.cupy.cuda.get_current_stream(), plan.repeats)
    return 2e-3 * source.nbytes / spent


def solver_s_passes(p: pdhg.Problem, plan: Plan) -> dict[str, tuple[float, float]]:
    """The µs and GB/s of each kind of iteration."""
    found = {}
    for name, calls in passes.CALLS.items():
        engine = passes.warmed(cuda.CudaEngine, p, name)
        run = functools.partial(engine.run, Program(*calls * plan.repeats))
        spent = microseconds(run, engine.stream, plan.repeats)
        found[name] = spent, 1e-3 * sum(passes.bytes_moved(call, engine) for call in calls) / spent
    return found


def paper_s_step(p: pdhg.Problem, plan: Plan) -> list[float]:
    """The µs of the fused step in each layout, and of the same in CuPy and cuSPARSE."""
    libraries = np, sp  # the stand-in has no arithmetic
    if not plan.is_rehearsal:
        import cupyx.scipy.sparse

        libraries = cuda.cupy, cupyx.scipy.sparse
    with cuda.cupy.cuda.Stream(non_blocking=True) as stream:
        eta = FusedStep(p, device="cuda").eta / 2  # which leaves T room to grow
        steps = [FusedStep(p, eta, device="cuda", layout=layout) for layout in ("sliced", "csr")]
        for step in steps:
            step.run(plan.repeats if plan.is_rehearsal else fused.WARM_UP)
        steps.append(Unfused(*libraries, p, eta, fused.RATE))
        runs = (functools.partial(step.run, plan.repeats) for step in steps)
        return [microseconds(run, stream, plan.repeats) for run in runs]


def run(plan: Plan) -> None:
    networks = [plan.network(share) for share in (SMALL, MEDIUM, 1)]
    print(f"\nA device copy moves {(copy := copy_rate(plan)):,.0f} GB/s.")
    print("Microseconds for an iteration on the generated network, with the GB/s in brackets:")
    found: list[dict[str, tuple[float, float]]] = []

    def passes_row(p: pdhg.Problem) -> list[Any]:
        found.append(solver_s_passes(p, plan))
        return [p.A.nnz, *(f"{spent:.1f} ({rate:,.0f})" for spent, rate in found[-1].values())]

    reporting.print_table(("Nonzeros", *passes.CALLS), map(passes_row, networks))
    warm(plan), warm(plan, device="cpu")
    large = timed(networks[-1], plan.options | {"tol": max(plan.options["tol"], 1e-4)})
    host = 1 - large.phases["graph"] / large.seconds
    aims = (
        ("The largest mixed iteration, over a copy's rate", found[-1]["mixed"][1] / copy, 0.85),
        ("The smallest mixed iteration, in µs", found[0]["mixed"][0], 4),
        (f"The host's share of the largest solve, to 1e-4: {large}", host, 1 / 3),
    )
    reporting.print_table(("Aim", "Measured", "Wanted"), aims)

    header = "The paper's step, in µs", "Sliced", "CSR", "CuPy and cuSPARSE"
    rows = ([p.A.nnz, *paper_s_step(p, plan)] for p in plan.in_time(networks, 30))
    reporting.print_table(header, rows)

    def solves_row(name: str, p: pdhg.Problem) -> list[Any]:
        there, here = (timed(p, plan.options | {"device": device}) for device in ("cuda", "cpu"))
        apart = reporting.objective_error(there.result.objective, here.result.objective)
        return [name, p.A.nnz, there, here, apart]

    header = "Seconds (iterations)", "Nonzeros", "GPU", "CPU", "Objectives apart"
    problems = plan.in_time(plan.problems(), 2 * plan.cap)
    reporting.print_table(header, (solves_row(*pair) for pair in problems))
