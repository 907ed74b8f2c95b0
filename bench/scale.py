"""Memory, set-up time and bandwidth on generated LPs, each in a process of its own. Linux only."""

import argparse
import functools
from typing import Any

import numpy as np

import pdhg
from bench import common, generated, passes
from bench.recheck import assert_optimal
from pdhg.engines.cpu.engine import CpuEngine
from pdhg_kernels.layout import HALPERN_FIELDS
from pdhg_kernels.program import Program


def iteration_bandwidth(p: pdhg.Problem) -> tuple[float, float]:
    """GB/s on one thread: the bytes that an iteration must move, and a copy's reads and writes."""
    engine = CpuEngine.of(p.A, HALPERN_FIELDS, threads=1)
    passes.warmed(engine, p, "mixed")
    program, (source, target) = Program(*passes.CALLS["mixed"]), np.ones((2, 2**26))
    moved = sum(passes.bytes_moved(call, engine) for call in program.calls)
    actions = functools.partial(engine.run, program), functools.partial(np.copyto, target, source)
    iteration, copy = common.fastest(actions)
    return moved / iteration / 1e9, 2 * source.nbytes / copy / 1e9


def measure(kind: str, nonzeros: int, time_limit: float) -> tuple[Any, ...]:
    build = getattr(generated, kind)
    pdhg.solve(build(300_000), device="cpu", max_iterations=400)  # loads the kernels
    idle = common.resident_bytes()
    p = build(nonzeros)
    common.reset_peak()
    result = pdhg.solve(p, device="cpu", time_limit=time_limit)
    peak, elements = common.resident_bytes("VmHWM") - idle, sum(p.A.shape)
    if result.status == "optimal":
        assert_optimal(p, result)
    return (
        *(p.A.nnz, elements, str(result.status), result.iterations, result.seconds),
        1e9 * result.history[0].seconds / p.A.nnz,
        peak / p.A.nnz,
        (80 * p.A.nnz + 300 * elements) / p.A.nnz,
        *iteration_bandwidth(p),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", nargs="*", type=float, default=[2, 20, 100])
    parser.add_argument("--model", choices=["packing", "network"], default="packing")
    parser.add_argument("--time-limit", type=float, default=900)
    arguments = parser.parse_args()
    print(
        "Peak memory includes the Problem. The budget is 80 per nonzero and 300 per row or column."
    )
    common.print_table(
        (
            *("Nonzeros", "Rows and columns", "Status", "Iterations", "Seconds"),
            *("Set-up, ns per nonzero", "Peak, bytes per nonzero", "Budget", "GB/s", "Copy, GB/s"),
        ),
        (
            common.in_fresh_process(measure, arguments.model, int(1e6 * size), arguments.time_limit)
            for size in arguments.millions
        ),
    )
    common.print_hardware()


if __name__ == "__main__":
    main()
