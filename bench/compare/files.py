"""Reading speed and memory beside HiGHS, or with --check, a round trip of every model.

Linux only.
"""

import argparse
import functools
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import pdhg
from bench.shared import generated, highs, measuring, models, recheck, reporting
from bench.shared.models import LP_DIR

SUFFIXES = ".mps", ".lp"
SETS = "netlib", "infeasible", "miplib", "large"


def time_reading(path: Path, small: Path) -> tuple[Any, ...]:
    pdhg.read(small)
    measuring.reset_peak()
    idle, p = measuring.resident_bytes(), pdhg.read(path)
    peak, nonzeros = measuring.resident_bytes("VmHWM") - idle, p.A.nnz
    names = sum(sys.getsizeof(name) + 8 for name in (*p.row_names, *p.col_names))
    del p
    readers = [functools.partial(read, path) for read in (pdhg.read, highs.loaded)]
    ours, theirs = measuring.fastest(readers, 3 if nonzeros < 2e6 else 1)
    return path.suffix, nonzeros, ours, theirs, 1e9 * ours / nonzeros, (peak - names) / nonzeros


def speed(folder: Path) -> None:
    rows = []
    for nonzeros in 1_000_000, 10_000_000:
        p = generated.network(nonzeros)
        for suffix in SUFFIXES:
            pdhg.write(pdhg.Problem([1], [[1]], 1, 2), small := folder / f"small{suffix}")
            pdhg.write(p, path := folder / f"model{suffix}")
            rows.append(measuring.in_fresh_process(time_reading, path, small))
    header = "Format", "Nonzeros", "Seconds", "HiGHS", "ns per nonzero", "Peak bytes beyond names"
    reporting.print_table(header, rows)


def assert_highs_sees(p: pdhg.Problem, path: Path) -> None:
    """The same model, but for entries that HiGHS drops as tiny and for rounding in a range."""
    q, (rows, columns) = highs.read(path), p.A.shape
    row_lower, row_upper = q.row_lower.copy(), q.row_upper.copy()
    ranges = q.A[:, columns:].tocoo()  # an LP file has a variable for each two-sided row
    assert (ranges.data == -1).all() and not q.c[columns:].any()
    row_lower[ranges.row], row_upper[ranges.row] = (
        b[columns:][ranges.col] for b in (q.lower, q.upper)
    )
    assert q.A.shape[0] == rows and np.abs((q.A[:, :columns] - p.A).data).max(initial=0) <= 1e-12
    assert (q.offset, q.maximize) == (p.offset, p.maximize)
    np.testing.assert_allclose([row_lower, row_upper], [p.row_lower, p.row_upper], 1e-14)
    for name in "c", "lower", "upper":
        np.testing.assert_array_equal(getattr(q, name)[:columns], getattr(p, name))


def check(folder: Path) -> None:
    count = solved = 0
    for case, p in (pair for name in SETS for pair in models.problems(LP_DIR / name)):
        print(case.name, end=" ", flush=True)
        assert_highs_sees(p, case.path)
        for suffix in SUFFIXES:
            pdhg.write(p, path := folder / f"model{suffix}")
            recheck.assert_same(pdhg.read(path), p)
            assert_highs_sees(p, path)
            if p.A.nnz < 20_000 and case.objective is not None:
                found = highs.outcome(highs.loaded(path)).objective
                assert reporting.objective_error(found, case.objective) < 1e-6, (
                    found,
                    case.objective,
                )
                solved += 1
        count += 1
    print(f"\n\n{count} models are read as HiGHS reads them, and come back unchanged from both")
    print(
        f"formats. HiGHS sees the same model in every file, and solved {solved} to the reference."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    with tempfile.TemporaryDirectory() as folder:
        (check if parser.parse_args().check else speed)(Path(folder))
    reporting.print_hardware()


if __name__ == "__main__":
    main()
