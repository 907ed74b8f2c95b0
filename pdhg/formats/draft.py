"""What both readers produce, and its last steps on the way to a Problem."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pdhg.errors import InputError, printable
from pdhg.formats.source import Source
from pdhg.model import validation
from pdhg.model.validation import Vector
from pdhg.problem import Problem, assemble, checked_vectors


@dataclass
class Draft:
    c: Vector
    A: sp.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float
    maximize: bool
    row_names: list[str]
    col_names: list[str]
    integers: int  # how many variables the file declares integer
    repeats: bool  # whether a coefficient was given twice


def add_up(columns: np.ndarray, values: Vector, size: int) -> tuple[Vector, bool]:
    """A dense vector from entries, and whether any column has more than one."""
    repeats = bool((np.bincount(columns) > 1).any())
    return np.bincount(columns, values, size).astype(np.float64), repeats


def to_problem(draft: Draft, source: Source, relaxed: bool) -> Problem:
    if draft.integers:
        text = f"integrality is dropped from {draft.integers:,} of the variables"
        source.warn("integers", None, text + ": this is the model's LP relaxation")
    if draft.repeats:
        source.warn("repeats", None, "coefficients that are given more than once are added up")
    if not np.isfinite(draft.offset):
        raise source.error(None, "the objective's constant is not finite")
    if not np.isfinite(draft.c).all():
        name = printable(draft.col_names[int(np.isfinite(draft.c).argmin())])
        raise source.error(None, f"the costs of '{name}' add up to more than a float can hold")
    try:
        matrix = validation.canonical("A", draft.A)
        vectors = checked_vectors(
            matrix,
            c=draft.c,
            row_lower=draft.row_lower,
            row_upper=draft.row_upper,
            lower=draft.lower,
            upper=draft.upper,
        )
    except InputError as error:
        raise source.error(None, str(error)) from None
    return assemble(
        **vectors,
        A=matrix,
        offset=float(draft.offset) + 0.0,
        maximize=draft.maximize,
        relaxed=relaxed or draft.integers > 0,
        row_names=tuple(draft.row_names),
        col_names=tuple(draft.col_names),
    )
