"""Cuts the marked rows and columns out of an engine, as an engine of their own."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import AXES
from pdhg.engines.cpu.engine import CpuEngine, pack
from pdhg_kernels.cpu import members
from pdhg_kernels.cpu.submatrix import extract, transpose
from pdhg_kernels.csr import Csr
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS, ROWS

WORTH_SIFTING = 0.05  # the share of the marked that is idle; fewer are all kept
TRANSPOSING = 2  # what an entry costs to transpose, over what it costs to read


class Marks(NamedTuple):
    """The squared steps that those left out would take, and the size of what is marked."""

    missed: float
    elements: float
    nonzeros: float


class Part(NamedTuple):
    """A working set: its engine, and by axis its matrices and its members."""

    engine: CpuEngine
    matrices: tuple[Csr, Csr] | None  # unpacked; the diagonal has no use for them
    members: tuple[Ints, Ints]


def cut(
    whole: CpuEngine, matrices: tuple[Csr, Csr], marks: tuple[Marks, Marks], fields: int
) -> Part:
    """Pack the elements that SCRATCH marks as a working set, whose fields are still empty."""
    team, size = whole.team, sum(whole.counts)
    found = [np.empty(count, np.uint8) for count in whole.counts]
    tables = [(axis.fields, axis.order.slots) for axis in whole.axes]
    idle = team.outcomes(size, *(partial(members.read_marks, *tables[k], found[k]) for k in AXES))
    sifts: bool = sum(idle) > WORTH_SIFTING * sum(own.elements for own in marks)

    def enlist(k: int) -> tuple[Ints, Ints]:
        listed, numbers = np.empty(len(found[k]) + 1, np.int32), np.empty(len(found[k]), np.int32)
        given = matrices[k].starts, matrices[k].indices, found[k], found[1 - k], sifts
        count = members.enlist(*given, *tables[k], listed, numbers)
        return listed[:count], numbers

    chosen, numbers = zip(*team.outcomes(size, *(partial(enlist, k) for k in AXES)), strict=True)

    most = [int(own.nonzeros) for own in marks]
    extracting = [partial(extract, matrices[k], chosen[k], numbers[1 - k], most[k]) for k in AXES]
    if most[ROWS] > TRANSPOSING * most[COLUMNS]:
        by_row = transpose(by_column := extracting[COLUMNS](), len(chosen[ROWS]))
    else:
        by_column, by_row = team.outcomes(sum(most), *extracting)
    axes = pack((by_column, by_row), fields, team, kind=whole.axes[ROWS].kind)
    for own, of_whole, listed in zip(axes, whole.axes, chosen, strict=True):
        origins = np.empty(own.order.size, np.int32)
        members.find_origins(listed, of_whole.order.slots, own.order.slots, origins)
        own.link(of_whole, origins)
    return Part(CpuEngine(axes, team), (by_column, by_row), (chosen[COLUMNS], chosen[ROWS]))
