"""Writes a basis in the MPS basis format."""

import numpy as np

from pdhg.formats import escapes, mps_writer
from pdhg.formats.solutions import names_of
from pdhg.report.target import PathLike, atomic
from pdhg.result import Result


def write_basis(result: Result, path: PathLike) -> None:
    """Write a vertex's basis.

    Each basic column is paired with a row that is not. What is not listed is at its lower bound if
    it is a column, and basic if it is a row.
    """
    basis = result.basis
    assert basis is not None
    names = names_of(result, len(result.y), len(result.x))
    rows, columns, escaped = escapes.fit_names(
        *names, mps_writer.BAD_CHARACTER, mps_writer.bad_start
    )
    pairs = (
        np.flatnonzero(mask).tolist() for mask in (basis.columns == "basic", basis.rows != "basic")
    )
    lines = [f"* {escapes.NAMES_NOTE}"] * escaped + ["NAME"]
    for j, i in zip(*pairs, strict=True):
        lines.append(f" {'XU' if basis.rows[i] == 'upper' else 'XL'} {columns[j]:<8}  {rows[i]}")
    # The format ignores a second name here, but CLP skips a line without one.
    lines += [
        f" UL {columns[j]:<8}  _dummy_" for j in np.flatnonzero(basis.columns == "upper").tolist()
    ]
    with atomic(path) as stream:
        stream.write("\n".join([*lines, "ENDATA", ""]).encode())
