"""The whole strict criterion in a cheap form, run on the engine to spare the host a verification."""

import math
from typing import NamedTuple

from pdhg import measures
from pdhg.engines.base import Engine
from pdhg.scales import Typical
from pdhg_kernels import layout
from pdhg_kernels.layout import COLUMNS, ROWS, SCRATCH
from pdhg_kernels.passes.screen import POWER, keep_terms, screen_columns, screen_rows, weigh_rows
from pdhg_kernels.program import Program, Step

_AT = measures.PASSING + 18
_SCREEN = Program(
    Step(weigh_rows, ROWS, into=_AT),
    Step(keep_terms, COLUMNS, SCRATCH, into=_AT + 1),
    Step(screen_columns, COLUMNS, k=_AT + 1, into=_AT + 2),
    Step(keep_terms, ROWS, SCRATCH, into=_AT + 8),
    Step(screen_rows, ROWS, k=_AT + 8, into=_AT + 9),
)


class Screen(NamedTuple):
    """Each error over what it is allowed."""

    rows: float
    plateau: float
    columns: float
    gap: float


def screen(engine: Engine, typical: Typical, tol: float) -> Screen:
    """Of the point that the engine has just checked."""
    n, m = (max(count, 1) for count in engine.counts)
    engine.scalars[layout.TOLERANCE : layout.PER_ELEMENT + 2] = tol, 1 / n, 1 / m
    check = measures.read_check(engine)
    engine.run(_SCREEN)
    sums = engine.scalars[_AT : _AT + 12].tolist()
    row_gap, _, columns, column_gap, drift, gain, terms, distance, _, rows, plain, free = sums
    if not typical.costs:
        return Screen(rows ** (1 / POWER), 0.0, 0.0, 0.0)
    size = abs(gain) + layout.GAP_FLOOR * (terms + typical.costs * distance / n**1.5) or 1e-300
    plateau = max(
        min(math.sqrt(plain / m), check.row_drift / (1 + abs(check.cost))),
        min(math.sqrt(free / m), check.row_drift / size),
    )
    gap = max(abs(row_gap + column_gap), check.row_drift + drift) / size
    return Screen(
        rows ** (1 / POWER),
        plateau / (layout.PLATEAU_ALLOWANCE * tol),
        columns ** (1 / POWER),
        gap / (layout.GAP_ALLOWANCE * tol),
    )
