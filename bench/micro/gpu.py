"""Tests and times the CUDA back end on this machine's GPU, and writes one report."""

import argparse
import contextlib
import functools
import io
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pdhg
from bench.micro import fused, passes
from bench.micro.unfused import Unfused
from bench.shared import generated, measuring, models, reporting
from pdhg.engines.cuda import engine as cuda
from pdhg.engines.cuda.availability import describe_gpu
from pdhg.model.matrix import as_csr
from pdhg_kernels.layout import ALL_FIELDS
from pdhg_kernels.program import Program

REPEATS = 20
PROFILING = "To go further with Nsight (nsys and ncu), see docs/kernels.md and docs/gpu.md.\n"


def run_tests() -> None:
    command = [sys.executable, "-m", "pytest", "-q", "-k", "cuda", "tests/kernels", "tests/engines"]
    done = subprocess.run(command, cwd=reporting.ROOT, capture_output=True, text=True)
    print("```", *done.stdout.splitlines()[-40:], "```", sep="\n")
    if done.returncode:
        raise RuntimeError("the CUDA tests failed")


def seconds_each(action: Callable[[], object], wait: Callable[[], object]) -> float:
    return measuring.fastest([lambda: (action(), wait())])[0] / REPEATS


def time_kernels(p: pdhg.Problem) -> None:
    engine = cuda.CudaEngine((as_csr(p.A.tocsc()), as_csr(p.A)), ALL_FIELDS)

    def row(name: str) -> tuple[Any, ...]:
        program = Program(*passes.CALLS[name] * REPEATS)
        seconds = seconds_each(
            functools.partial(passes.warmed(engine, p, name).run, program), engine.rest
        )
        moved = sum(passes.bytes_moved(call, engine) for call in passes.CALLS[name])
        return name, 1e6 * seconds, moved / seconds / 1e9

    print(p)
    reporting.print_table(("The solver's passes", "µs", "GB/s"), map(row, passes.CALLS))


def time_step(p: pdhg.Problem, make: Callable[[float], Any], name: str) -> None:
    """Time the paper's step, with and without its update."""
    rows = []
    for rate in fused.RATE, 0.0:
        run = functools.partial(make(rate).run, REPEATS)
        seconds = seconds_each(run, cuda.cupy.cuda.get_current_stream().synchronize)
        rows.append((rate, 1e6 * seconds, fused.bytes_moved(p, rate > 0) / seconds / 1e9))
    reporting.print_table((f"{name}, at a learning rate of", "µs", "GB/s"), rows)


def time_fused(p: pdhg.Problem) -> None:
    with cuda.cupy.cuda.Stream(non_blocking=True):
        for layout in "sliced", "csr":
            time_step(
                p, functools.partial(fused.in_mid_run, p, device="cuda", layout=layout), layout
            )


def time_libraries(p: pdhg.Problem) -> None:
    import cupy
    import cupyx.scipy.sparse

    source, target = cupy.ones((2, 2**25))
    copy = functools.partial(cupy.copyto, target, source)
    seconds = REPEATS * seconds_each(copy, cupy.cuda.Device().synchronize)
    print(f"A device copy moves {2 * source.nbytes / seconds / 1e9:,.0f} GB/s.")
    unfused = functools.partial(Unfused, cupy, cupyx.scipy.sparse, p, fused.in_mid_run(p, 0).eta)
    time_step(p, unfused, "CuPy and cuSPARSE")


def time_solves(problems: Iterable[tuple[str, pdhg.Problem]], cap: float) -> None:
    def row(name: str, p: pdhg.Problem) -> tuple[Any, ...]:
        cpu, gpu = (pdhg.solve(p, device=device, time_limit=cap) for device in ("cpu", "cuda"))
        cells = [(str(r.status), r.iterations, r.seconds) for r in (cpu, gpu)]
        apart = reporting.objective_error(gpu.objective, cpu.objective)
        return name, p.A.nnz, *cells[0], *cells[1], cpu.seconds / gpu.seconds, apart

    header = (
        "Model",
        "Nonzeros",
        *(f"{d} {k}" for d in ("CPU", "GPU") for k in ("status", "iterations", "s")),
    )
    reporting.print_table(
        (*header, "Times as fast", "Objectives apart"), (row(*pair) for pair in problems)
    )


def problems(folder: Path | None, nonzeros: int) -> Iterator[tuple[str, pdhg.Problem]]:
    if folder is not None:
        return ((case.name, p) for case, p in models.problems(folder))
    return ((make.__name__, make(nonzeros)) for make in (generated.network, generated.packing))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of models; else some are generated")
    parser.add_argument("--nonzeros", type=int, default=10_000_000)
    parser.add_argument("--cap", type=float, default=120.0, help="seconds for each solve")
    parser.add_argument("--report", type=Path, default=reporting.RESULTS / "gpu.md")
    arguments = parser.parse_args(argv)
    if (gpu := describe_gpu()).startswith("not usable"):
        print(f"The GPU is {gpu}.", file=sys.stderr)
        return 1
    p, failed = generated.network(arguments.nonzeros), False
    sections: dict[str, Callable[[], None]] = {
        "Tests": run_tests,
        "Kernels": lambda: time_kernels(p),
        "The paper's fused step": lambda: time_fused(p),
        "Libraries": lambda: time_libraries(p),
        "Whole solves": lambda: time_solves(
            problems(arguments.folder, arguments.nonzeros), arguments.cap
        ),
    }
    report = io.StringIO(newline="")
    print(f"# pdhg {pdhg.__version__} on {gpu}", file=report)
    arguments.report.parent.mkdir(exist_ok=True)
    for title, section in sections.items():
        print(f"{title} ...", file=sys.stderr)
        with contextlib.redirect_stdout(report):
            print(f"\n## {title}\n")
            try:
                section()
            except Exception as error:  # the other sections are still worth having
                failed = True
                print(f"\n**Failed:** {error!r}")
        arguments.report.write_text(f"{report.getvalue()}\n{PROFILING}", "utf-8")
    print(f"The report is in {arguments.report}.\n\n{PROFILING}")
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
