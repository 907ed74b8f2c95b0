"""Cuts the marked rows and columns out of an engine, as an engine of their own."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdhg.engines.base import AXES
from pdhg.engines.cpu.engine import CpuEngine, pack
from pdhg_kernels.cpu import members
from pdhg_kernels.cpu.packing import PackedAxis
from pdhg_kernels.cpu.submatrix import extract, transpose
from pdhg_kernels.csr import Csr
from pdhg_kernels.jit import Bytes, Ints
from pdhg_kernels.layout import COLUMNS, ROWS

WORTH_SIFTING = 0.05  # the share of the marked that is idle; fewer are all kept
TRANSPOSING = 2  # what an entry costs to transpose, over what it costs to read


class Marks(NamedTuple):
    """The squared steps that those left out would take, and the size of what is marked."""

    missed: float
    elements: float
    nonzeros: float


class Part(NamedTuple):
    """A working set. The pairs go by axis."""

    engine: CpuEngine
    matrices: tuple[Csr, Csr] | None  # unpacked; the diagonal has no use for them
    members: tuple[Ints, Ints]


def cut(
    whole: CpuEngine, matrices: tuple[Csr, Csr], marks: tuple[Marks, Marks], fields: int
) -> Part:
    """By the marks in SCRATCH, of which these are the sums. The part's fields are still empty."""
    team, size = whole.team, sum(whole.counts)
    found = [np.empty(count, np.uint8) for count in whole.counts]
    by_axis = list(zip(whole.axes, found, strict=True))
    reading = (partial(members.read_marks, a.fields, a.order.slots, own) for a, own in by_axis)
    if sum(team.outcomes(size, *reading)) > WORTH_SIFTING * sum(m.elements for m in marks):
        members.sift(matrices[COLUMNS].starts, matrices[COLUMNS].indices, *found)
    chosen, numbers = zip(
        *team.outcomes(size, *(partial(_enlist, *p) for p in by_axis)), strict=True
    )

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


def _enlist(axis: PackedAxis, marks: Bytes) -> tuple[Ints, Ints]:
    chosen, numbers = np.empty(len(marks) + 1, np.int32), np.empty(len(marks), np.int32)
    return chosen[: members.enlist(marks, axis.fields, axis.order.slots, chosen, numbers)], numbers
