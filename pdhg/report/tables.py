"""Plain tables of names and numbers."""

from collections.abc import Iterable, Sequence
from typing import Any

from pdhg.errors import printable

Names = Sequence[Sequence[str]]  # of the rows, and of the columns


def labels(names: Sequence[str] | None, letter: str, count: int) -> Sequence[str]:
    """The names, or the ones that files give to what has none."""
    return names or [f"{letter}{k + 1}" for k in range(count)]


def names_of(owner: Any, rows: int, columns: int) -> Names:
    """Those of a Problem or a Result of that size."""
    return labels(owner.row_names, "R", rows), labels(owner.col_names, "C", columns)


def table(header: Sequence[str], columns: Sequence[Iterable[Any]]) -> str:
    """The lines of a table, with text set to the left and numbers to the right."""
    laid_out = []
    for title, column in zip(header, columns, strict=True):
        values = list(column)
        is_text = all(isinstance(value, str) for value in values)
        cells = [title, *(printable(v) if is_text else f"{v + 0.0:.10g}" for v in values)]
        width = max(map(len, cells))
        laid_out.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*laid_out, strict=True))
