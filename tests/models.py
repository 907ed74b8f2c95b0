"""Small problems for the tests, and the way to the public ones."""

import csv
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import equivalent_forms, recheck
from bench.shared.models import read as public_lp

INF = np.inf
assert_same, rescaled = recheck.assert_same, equivalent_forms.rescaled
ROOT = Path(__file__).parent.parent
LP_DIR = Path(os.environ.get("PDHG_LP_DIR", ROOT.parent / "shared" / "lp"))
needs_public_lps = pytest.mark.skipif(
    not (LP_DIR / "index.csv").exists(), reason="the public LPs are not in PDHG_LP_DIR"
)
METHODS = [
    ("halpern", "movement"),
    ("halpern", "none"),
    ("pdlp", "gradient"),
    ("pdlp", "none"),
    ("vanilla", "gradient"),
    ("vanilla", "hypergradient"),
    ("vanilla", "none"),
]


def index(folder):
    path = LP_DIR / "index.csv"
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else []
    return {row["name"]: row for row in rows if row["set"] == folder}


def read_quietly(file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return pdhg.read(file)


def public(folder, name):
    if not (LP_DIR / "index.csv").exists():
        pytest.skip("the public LPs are not in PDHG_LP_DIR")
    return public_lp(LP_DIR / folder / f"{name}.mps.gz")


def changed(p, **changes):
    return pdhg.Problem(**{**vars(p), **changes})


def workshop():
    """The optimum is 36 at (2, 6), with duals (0, 1.5, 1)."""
    names = {"row_names": ["saw", "lathe", "paint"], "col_names": ["doors", "windows"]}
    return pdhg.Problem([3, 5], [[1, 0], [0, 2], [3, 2]], -INF, [4, 12, 18], maximize=True, **names)


def infeasible():
    """No single row shows it: x + y, y + z and x + z are each at least 2, but x + y + z ≤ 2.5."""
    matrix = [[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1], [1, -1, 2]]
    names = ["xy", "yz", "xz", "total", "idle"]
    return pdhg.Problem(
        [1, 2, 3], matrix, [2, 2, 2, -INF, -50], [INF] * 3 + [2.5, 50], row_names=names
    )


def unbounded():
    """The ray is (1, 1, 0)."""
    return pdhg.Problem([-1, -1, 1], [[1, -1, 1], [-2, 2, 1], [1, -1, -3]], [1, -9, -9], [3, 4, 2])


def around(rng, values, multipliers):
    """Bounds of every kind that hold `values`, and are active where a multiplier is not zero."""
    size = len(values)
    below = np.where(rng.random(size) < 0.4, INF, rng.uniform(0.1, 3, size))
    above = np.where(rng.random(size) < 0.4, INF, rng.uniform(0.1, 3, size))
    fixed = (multipliers != 0) & (rng.random(size) < 0.3)
    lower = np.where(fixed | (multipliers > 0), values, values - below)
    return lower, np.where(fixed | (multipliers < 0), values, values + above)


def with_optimum(matrix, seed=0, active_rows=0.6, resting_columns=0.5):
    """A problem built around a known optimum, and that optimum's objective."""
    rng, (rows, columns) = np.random.default_rng(seed), matrix.shape
    x = rng.normal(size=columns)
    y = rng.normal(size=rows) * (rng.random(rows) < active_rows)
    reduced = rng.normal(size=columns) * (rng.random(columns) < resting_columns)
    c = matrix.T @ y + reduced
    problem = pdhg.Problem(
        c, matrix, *around(rng, matrix @ x, y), *around(rng, x, reduced), offset=2
    )
    return problem, c @ x + 2


def with_lengths(lengths, columns, seed=0, whole=False):
    """A matrix with rows of these lengths. `whole` entries are exact in float32."""
    rng = np.random.default_rng(seed)
    indices = np.concatenate([rng.choice(columns, n, replace=False) for n in lengths])
    values = rng.choice([-2.0, -1, 1, 3], len(indices)) if whole else rng.normal(size=len(indices))
    return sp.csr_array((values, indices, np.cumsum([0, *lengths])), (len(lengths), columns))


def generated(rows=30, columns=45, per_row=6, seed=0, **shares):
    return with_optimum(with_lengths([per_row] * rows, columns, seed), seed, **shares)
