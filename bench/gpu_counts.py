"""What can be counted without a GPU: memory sectors, verifications and Python's time.

The solves run on the CPU engine, with the GPU's block lengths and without the working set.
"""

import time
from typing import Any
from unittest import mock

import numpy as np

import pdhg
from bench import common
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.cuda.engine import block_length
from pdhg.model.matrix import as_csr
from pdhg.verify.verifier import Verifier
from pdhg_kernels.cpu.product import DOUBLES, SPLIT
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.csr import Csr
from pdhg_kernels.cuda import rows
from pdhg_kernels.cuda.rows import WARP

SECTOR, FIELDS, CSR_THREAD_ROW = 32, (7, 6), 16  # the fields that each half loads and stores


def _sectors(requests: np.ndarray, addresses: np.ndarray) -> int:
    """A request is one load by one warp."""
    return len(np.unique(requests << 32 | addresses // SECTOR))


def _axis(starts: np.ndarray, indices: np.ndarray, by_thread: int, fields: int, value: int) -> int:
    """Of CSR rows in their slots, the first of which get a thread each and the rest a warp."""
    row = np.arange(len(starts) - 1).repeat(np.diff(starts))
    entry = np.arange(len(row))
    within = entry - starts[row]
    requests = np.where(row < by_thread, starts[row // WARP * WARP] + within, entry - within % WARP)
    matrix = _sectors(requests, 4 * entry) + _sectors(requests, value * entry)
    elements = by_thread / 4 + len(starts) - 1 - by_thread
    return int(matrix + _sectors(requests, 8 * indices.astype(np.int64)) + fields * elements)


def sectors(p: pdhg.Problem) -> tuple[int, int]:
    """In a float64 iteration: with a thread or a warp for each row of CSR, and in slices."""
    matrices: tuple[Csr, Csr] = as_csr(p.A.tocsc()), as_csr(p.A)
    value = 8 if kind_of_values(p.A.data) in (DOUBLES, SPLIT) else 4
    classes, plain, sliced = [rows.classify(m.starts) for m in matrices], 0, 0
    short = [np.diff(m.starts) <= CSR_THREAD_ROW for m in matrices]
    orders = [np.argsort(~mask, kind="stable") for mask in short]
    for axis, matrix in enumerate((p.A.T.tocsr(), p.A)):
        moved = matrix[orders[axis]]
        indices = np.argsort(orders[1 - axis])[moved.indices]
        plain += _axis(
            moved.indptr.astype(np.int64), indices, short[axis].sum(), FIELDS[axis] + 1, value
        )
        own = classes[axis]
        starts, indices, _ = rows.order(matrices[axis], own, classes[1 - axis]).matrix
        by_warp = len(own.rows) - own.first_warp_row
        sliced += _axis(starts, indices, 0, 0, value) + len(starts)
        sliced += FIELDS[axis] * (own.first_warp_row // 4 + by_warp)
    return plain, sliced


def host_work(p: pdhg.Problem, cap: float) -> tuple[int, int, float]:
    """Iterations, verifications, and the µs for each iteration outside the engine and them."""
    spent, verifications, execute, assess = [0.0], [], CpuEngine.execute, Verifier.assess

    def excused(function: Any, calls: list[None]) -> Any:
        def timed(*arguments: Any) -> Any:
            calls.append(None)
            start, outcome = time.perf_counter(), function(*arguments)
            spent[0] += time.perf_counter() - start
            return outcome

        return timed

    marks: list[float] = []
    with (
        mock.patch.object(CpuEngine, "execute", excused(execute, [])),
        mock.patch.object(CpuEngine, "is_remote", True),
        mock.patch.object(Verifier, "assess", excused(assess, verifications)),
        mock.patch.object(CpuEngine, "shortest_block", property(lambda e: block_length(e.cost))),
    ):
        options = {
            "working_set": False,
            "preconditioner": "diagonal",
            "device": "cpu",
            "threads": 1,
        }
        result = pdhg.solve(
            p,
            time_limit=cap,
            callback=lambda _: marks.append(time.perf_counter() - spent[0]),
            **options,
        )
    return result.iterations, len(verifications), 1e6 * (marks[-1] - marks[0]) / result.iterations


def main() -> None:
    arguments, table = common.folder_parser(__doc__, "large").parse_args(), []
    for case, p in common.problems(arguments.folder, arguments.only):
        if not table:
            host_work(p, 10)  # loads the kernels
        plain, sliced = sectors(p)
        table.append((case.name, plain / sliced, *host_work(p, 10)))
    common.print_table(
        ("Model", "Fewer sectors", "Iterations", "Verifications", "Python, µs"), table
    )
    _, fewer, iterations, verifications, python = zip(*table, strict=True)
    print(
        f"\n{common.sgm(fewer):.2f} times fewer sectors; {common.sgm(iterations):.0f} iterations;"
    )
    print(f"{np.mean(verifications):.2f} verifications; {common.sgm(python):.2f} µs of Python.")


if __name__ == "__main__":
    main()
