"""Every pass as a call to time, with the bytes that it must move."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdhg
from bench.iteration import loaded, trial_steps
from pdhg.methods import blocks
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.program import Call, Product
from tests.kernel_checks import PASSES


def call_of(name: str) -> Call:
    kernel, axis = PASSES[name], ROWS if "dual" in name or "rows" in name else COLUMNS
    k = {"multiply": layout.PRODUCT, "copy_field": layout.BEST + layout.ALL_FIELDS * layout.POINT}
    source = layout.OFFSET if kernel.product == Product.SINGLE else layout.CURRENT
    return Call(kernel, axis, source, k.get(name, layout.EXPONENT))


def iteration(precision: str) -> list[Call]:
    chosen = blocks.MIXED if precision == "mixed" else blocks.DOUBLE
    return blocks.iteration(chosen.plain, chosen.source, 1)


def warmed(engine: Any, p: pdhg.Problem) -> Any:
    """An engine in mid-run, with the paper's update due at every step."""
    trial_steps(loaded(engine, p), 20, 1)()
    blocks.set_blends(engine, 0, layout.LONGEST_BLOCK)
    blocks.shift_to_anchor(engine, 1.0)
    return engine


class _Recorder:
    """Fields that note how they are used."""

    def __init__(self) -> None:
        self.read, self.written = set[int](), set[int]()

    def __getitem__(self, key: tuple[int, int]) -> Any:
        self.read |= {key[0]} - self.written
        return np.float64(1)

    def __setitem__(self, key: tuple[int, int], value: Any) -> None:
        self.written.add(key[0])


def bytes_moved(call: Call, engine: Any) -> int:
    """Each field once if it is read and once if it is written, the matrix, and the other vector."""
    if call.kernel.product == Product.SCALAR:
        return 0
    tables, axis = (_Recorder(), _Recorder()), engine.axes[call.axis]
    with np.errstate(all="ignore"):
        call.kernel.body(
            *tables[: 1 + call.kernel.singles], 0, np.float64(1), np.ones(layout.SCALARS), call.k
        )
    doubles, singles = (len(table.read) + len(table.written) for table in tables)
    moved = (8 * doubles + 4 * singles) * engine.counts[call.axis]
    if call.kernel.product == Product.SINGLE:
        moved += axis.matrix_bytes + 4 * engine.counts[1 - call.axis]
    elif call.kernel.product != Product.NONE:
        moved += axis.matrix_bytes + axis.remainder_bytes + 8 * engine.counts[1 - call.axis]
    return moved


def unfused_halves(xp: Any, sparse: Any, p: pdhg.Problem) -> dict[str, Callable[[], None]]:
    """The Halpern iteration as one would write it with NumPy and SciPy, or CuPy and cuSPARSE."""
    A, At = sparse.csr_matrix(sp.csr_matrix(p.A)), sparse.csr_matrix(sp.csr_matrix(p.A.T))
    c, lower, upper, lo, hi = map(xp.asarray, (p.c, p.lower, p.upper, p.row_lower, p.row_upper))
    (x, x0, reflected), (y, y0) = xp.zeros((3, len(c))), xp.zeros((2, len(lo)))
    T, S = (xp.asarray(1 / (1 + abs(p.A).sum(axis))) for axis in (0, 1))

    def primal() -> None:
        reflected[:] = 2 * xp.clip(x - T * (c - At @ y), lower, upper) - x
        x[:] = x0 + 0.9 * (reflected - x0)

    def dual() -> None:
        a = A @ reflected
        new = xp.maximum(y + S * (lo - a), 0) + xp.minimum(y + S * (hi - a), 0)
        y[:] = y0 + 0.9 * (2 * new - y - y0)

    def iteration() -> None:
        primal()
        dual()

    products = {"Aᵀy": lambda: At @ y, "Ax": lambda: A @ x}
    return {"primal": primal, "dual": dual, "iteration": iteration, **products}
