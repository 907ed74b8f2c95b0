"""What the benchmarks share: finding models, averaging, and printing tables."""

import argparse
import csv
import math
import multiprocessing
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

import pdhg

T = TypeVar("T")
ROOT = Path(__file__).parent.parent
LP_DIR = Path(os.environ.get("PDHG_LP_DIR", ROOT.parent / "shared" / "lp"))
RESULTS = ROOT / "bench" / "results"
# The half of `wild` that constants are chosen on, by whole families. The other only confirms.
TUNING = (
    *("A-2", "A-4-cuts", "A-5", "model11", "model4", "model7", "spineopt-electrolyzer", "p10"),
    *("gmut-75-50", "gmut-76-50", "dc1l", "siena1", "keller4cpartpp", "neos-3352863-ancoa"),
    *("neos-4760493-puerua", "netdiversion", "supportcase34", "supportcase42", "stockholm"),
    "minuteddispatchstrategy",
)
_SUFFIXES = ".gz", ".bz2", ".xz", ".mps", ".lp", ".npz"


class Case(NamedTuple):
    """A model file, with its status and objective if an index.csv beside its folder has them."""

    name: str
    path: Path
    status: str
    objective: float | None

    def read(self) -> pdhg.Problem:
        return read(self.path)


def read(path: Path) -> pdhg.Problem:
    """A model file; or an .npz with the arguments of `Problem`, and A as its CSR arrays."""
    if path.suffix == ".npz":
        arrays = dict(np.load(path))
        parts = tuple(arrays.pop(name) for name in ("data", "indices", "indptr"))
        return pdhg.Problem(A=sp.csr_array(parts, arrays.pop("shape")), **arrays)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pdhg.read(path)


def cases(folder: Path, only: Sequence[str] = ()) -> list[Case]:
    index = folder.parent / "index.csv"
    rows = csv.DictReader(index.read_text().splitlines()) if index.exists() else []
    known = {row["name"]: row for row in rows if row.get("set") == folder.name}
    found, half = [], {"tuning": True, "confirming": False}.get(" ".join(only))
    for path in sorted(folder.glob("*")):
        name = path.name
        for suffix in _SUFFIXES:
            name = name.removesuffix(suffix)
        if name != path.name and (not only or name in only or (name in TUNING) == half):
            row = known.get(name, {})
            objective = float(row["objective"]) if row.get("objective") else None
            found.append(Case(name, path, row.get("status", "unknown"), objective))
    if not found:
        raise SystemExit(f"no model files in {folder}; docs/performance.md says where to get some")
    return found


def problems(folder: Path, only: Sequence[str] = ()) -> Iterator[tuple[Case, pdhg.Problem]]:
    return ((case, case.read()) for case in cases(folder, only))


def folder_parser(description: str | None, default: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=LP_DIR / default)
    parser.add_argument(
        "--only",
        nargs="+",
        default=(),
        metavar="NAME",
        help="just these models; or the half of wild called tuning or confirming",
    )
    return parser


def objective_error(objective: float, reference: float) -> float:
    return abs(objective - reference) / max(1.0, abs(reference))


def sgm(values: Iterable[float], shift: float = 0.0) -> float:
    """The shifted geometric mean."""
    logs = [math.log(value + shift) for value in values]
    return math.exp(sum(logs) / len(logs)) - shift if logs else math.nan


def fastest(actions: Sequence[Callable[[], object]], rounds: int = 5) -> list[float]:
    """Each action's best time. They take turns, so that a noisy machine slows them alike."""
    times = np.zeros((rounds + 1, len(actions)))
    for row in times:
        for k, action in enumerate(actions):
            start = time.perf_counter()
            action()
            row[k] = time.perf_counter() - start
    return times[1:].min(axis=0).tolist()


def in_fresh_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def resident_bytes(kind: str = "VmRSS") -> int:
    """Linux only. "VmHWM" is the peak since `reset_peak`."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(kind))


def reset_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def print_hardware() -> None:
    from pdhg.cli.info import processor

    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)


def count_to_the_first_pass() -> None:
    """Keep small solves from going on past the tolerance, so that iteration counts compare."""
    from pdhg.driver import refinement

    refinement.SPARE_SHARE = 0
