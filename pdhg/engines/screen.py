"""The test of every row and column on an engine, which spares the host a failed verification."""

from pdhg.engines.base import Engine
from pdhg_kernels import layout
from pdhg_kernels.layout import AXES, COLUMNS, ROWS, SCRATCH
from pdhg_kernels.passes.criterion import size_of
from pdhg_kernels.passes.screen import (
    POWER,
    keep_magnitudes,
    keep_terms,
    screen_columns,
    screen_rows,
)
from pdhg_kernels.program import Call, Program

_TERMS = Program(
    Call(keep_magnitudes, COLUMNS),
    Call(keep_terms, ROWS, SCRATCH, label=ROWS),
    Call(keep_magnitudes, ROWS),
    Call(keep_terms, COLUMNS, SCRATCH, label=COLUMNS),
)
_SCREEN = Program(
    Call(screen_columns, COLUMNS),
    Call(keep_terms, ROWS, SCRATCH),
    Call(keep_magnitudes, COLUMNS, k=1),
    Call(screen_rows, ROWS, SCRATCH),
)


def screen(engine: Engine, usual: tuple[float, float], tol: float) -> tuple[float, float]:
    """The worst error of the point that the engine has just checked, and its worst violation.

    `usual` has the sizes of the data by axis, in the engine's scales.
    """
    sums = engine.run(_TERMS)
    means = (sums[axis, "terms"] / max(engine.counts[axis], 1) for axis in AXES)
    engine.set_by_axis(layout.SIZE, *map(size_of, usual, means))
    engine.scalars[layout.TOLERANCE] = tol
    sums = engine.run(_SCREEN)
    column, row, violation = (
        tol * sums[f"worst_{name}"] ** (1 / POWER) for name in ("column", "row", "violation")
    )
    return max(column, row), violation
