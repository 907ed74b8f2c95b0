"""What both readers produce, and its last steps on the way to a Problem."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pdhg.errors import InputError
from pdhg.formats.source import Source
from pdhg.model import validation
from pdhg.model.validation import Vector
from pdhg.problem import VECTORS, Problem, assemble, checked_vectors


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
    integers: np.ndarray


def to_problem(draft: Draft, source: Source, relaxed: bool) -> Problem:
    if not np.isfinite(draft.offset):
        raise source.error(None, "the objective's constant is not finite")
    try:
        matrix = validation.canonical("A", draft.A)
        vectors = checked_vectors(matrix, **{name: getattr(draft, name) for name in VECTORS})
    except InputError as error:
        raise source.error(None, str(error)) from None
    return assemble(
        **vectors,
        A=matrix,
        offset=float(draft.offset) + 0.0,
        maximize=draft.maximize,
        relaxed=relaxed,
        integers=validation.mask("integers", draft.integers, len(draft.c)),
        row_names=tuple(draft.row_names),
        col_names=tuple(draft.col_names),
    )
