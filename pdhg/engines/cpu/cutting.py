"""Cuts the marked rows and columns out of the CPU's matrix."""

from functools import partial

import numpy as np

from pdhg.engines.base import Marks
from pdhg_kernels.cpu import members
from pdhg_kernels.cpu.packing import PackedAxis
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Matrices
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import AXES, COLUMNS, ROWS, SCRATCH


def cut(
    axes: tuple[PackedAxis, ...], matrices: Matrices, marks: tuple[Marks, Marks], team: Team
) -> tuple[Matrices, tuple[Ints, Ints]]:
    """By axis, the matrix of the elements that SCRATCH marks, and their numbers."""
    tables = [(axis.fields, axis.order.slots) for axis in axes]
    found = [fields[SCRATCH].astype(np.uint8).take(slots) for fields, slots in tables]

    def enlist(k: int) -> tuple[Ints, Ints]:
        listed, numbers = np.empty(len(found[k]) + 1, np.int32), np.empty(len(found[k]), np.int32)
        given = matrices[k].starts, matrices[k].indices, found[k], found[1 - k]
        count = members.enlist(*given, *tables[k], listed, numbers)
        return listed[:count], numbers

    most = [int(own.nonzeros) for own in marks]
    chosen, numbers = zip(
        *team.outcomes(sum(most), *(partial(enlist, k) for k in AXES)), strict=True
    )
    extracting = [partial(extract, matrices[k], chosen[k], numbers[1 - k], most[k]) for k in AXES]
    by_column, by_row = team.outcomes(sum(most), *extracting)
    return (by_column, by_row), (chosen[COLUMNS], chosen[ROWS])
