"""The whole strict criterion in a cheap form, which spares the host a failed verification."""

import math
from typing import NamedTuple

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, ROWS, SCRATCH
from pdhg_kernels.passes.screen import POWER, keep_terms, screen_columns, screen_rows, weigh_rows
from pdhg_kernels.program import Call, Program

_SCREEN = Program(
    Call(weigh_rows, ROWS),
    Call(keep_terms, COLUMNS, SCRATCH, label=COLUMNS),
    Call(screen_columns, COLUMNS, k=(COLUMNS, "terms")),
    Call(keep_terms, ROWS, SCRATCH, label=ROWS),
    Call(screen_rows, ROWS, k=(ROWS, "terms")),
)


class Screen(NamedTuple):
    """Each error over what it is allowed."""

    rows: float
    plateau: float
    columns: float
    gap: float


def screen(engine: Engine, check: Check, typical: Typical, tol: float) -> Screen:
    """Of the point that the engine has just checked."""
    n, m = (max(count, 1) for count in engine.counts)
    engine.scalars[layout.TOLERANCE] = tol
    engine.set_by_axis(layout.PER_ELEMENT, 1 / n, 1 / m)
    sums = engine.run(_SCREEN)
    rows, columns = (sums[name] ** (1 / POWER) for name in ("rows", "columns"))
    if not typical.costs:
        return Screen(rows, 0.0, 0.0, 0.0)
    terms = sums["cost_terms"] + typical.costs * sums["distance"] / n**1.5
    size = abs(sums["gain"]) + layout.GAP_FLOOR * terms or 1e-300
    plateau = max(
        min(math.sqrt(sums["plain_squares"] / m), check.row_drift / (1 + abs(check.cost))),
        min(math.sqrt(sums["free_squares"] / m), check.row_drift / size),
    )
    gap = max(abs(sums["row_gap"] + sums["column_gap"]), check.row_drift + sums["drift"]) / size
    return Screen(
        rows,
        plateau / (layout.PLATEAU_ALLOWANCE * tol),
        columns,
        gap / (layout.GAP_ALLOWANCE * tol),
    )
