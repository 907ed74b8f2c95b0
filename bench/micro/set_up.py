"""The time to make a FusedStep, and that of the GPU's layout beside the CPU's packing."""

import argparse
from collections.abc import Callable
from typing import Any

import pdhg
from bench.shared import generated, measuring, reporting
from pdhg.engines.cpu.engine import pack, team_for
from pdhg.kernels import FusedStep
from pdhg.model.matrix import Matrix
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cuda.rows import lay_out
from pdhg_kernels.passes.halpern import DIAGONAL


def layout_over_packing(p: pdhg.Problem, threads: int | None) -> float:
    matrix, team = Matrix.of(p.A), team_for(threads)
    both = matrix.by_column(), matrix.rows
    layout, packing = measuring.fastest(
        [
            lambda: lay_out(both, kind_of_values(matrix.rows.values), team),
            lambda: pack(both, DIAGONAL, team),
        ]
    )
    return layout / packing


def measure(make: Callable[[int], pdhg.Problem], nonzeros: int) -> tuple[Any, ...]:
    p = make(nonzeros)
    seconds = measuring.fastest([lambda: FusedStep(p), lambda: FusedStep(p, eta=0.1)], 3)
    return make.__name__, p.A.nnz, *seconds, *(layout_over_packing(p, k) for k in (1, None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=[300_000, 3_000_000, 30_000_000])
    sizes, models = parser.parse_args().nonzeros, (generated.network, generated.packing)
    header = "Model", "Nonzeros", "FusedStep, s", "With η given"
    header += "Layout over packing, on one thread", "On all"
    reporting.print_table(header, (measure(make, size) for make in models for size in sizes))
    reporting.print_hardware()


if __name__ == "__main__":
    main()
