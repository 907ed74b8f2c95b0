"""The strict criterion from an engine's own sums, which spares the host a failed verification."""

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.model.scales import Typical
from pdhg.verify.unit_free import FreeColumns, FreeRows, PlainRows, StrictErrors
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


def screen(engine: Engine, check: Check, typical: Typical, tol: float) -> StrictErrors:
    """The strict errors of the point that the engine has just checked, rounding included."""
    n, m = (max(count, 1) for count in engine.counts)
    engine.scalars[layout.TOLERANCE] = tol
    engine.set_by_axis(layout.PER_ELEMENT, 1 / n, 1 / m)
    sums = engine.run(_SCREEN)
    worst_plain, worst_row, worst_column = (
        tol * sums[name] ** (1 / POWER) for name in ("worst_plain", "worst_row", "worst_column")
    )
    found = StrictErrors.of(
        check.cost,
        PlainRows(check.row_drift, sums["plain_squares"], m, worst_plain),
        FreeRows(sums["row_gap"], 0.0, sums["row_squares"], worst_row),
        FreeColumns(
            *(worst_column, sums["column_gap"], sums["drift"], sums["gain"], sums["cost_terms"]),
            least_terms=typical.costs * sums["distance"] / n**1.5,  # with a typical cost
        ),
    )
    return found if typical.costs else StrictErrors(found.worst_row, found.rows, 0.0, 0.0, 0.0)
