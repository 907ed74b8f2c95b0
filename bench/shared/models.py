"""Finds the public models, and reads them with their known answers."""

import argparse
import csv
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.shared.reporting import ROOT

LP_DIR = Path(os.environ.get("PDHG_LP_DIR", ROOT.parent / "shared" / "lp"))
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
    """Read a model file's LP, or an .npz with the arguments of `Problem` and A's CSR arrays."""
    if path.suffix == ".npz":
        arrays = dict(np.load(path))
        parts = tuple(arrays.pop(name) for name in ("data", "indices", "indptr"))
        return pdhg.Problem(A=sp.csr_array(parts, arrays.pop("shape")), **arrays)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = pdhg.read(path)
    if getattr(problem, "integers", None) is None:  # an earlier release relaxes as it reads
        return problem
    return pdhg.Problem(**vars(problem) | {"integers": None, "relaxed": True})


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
