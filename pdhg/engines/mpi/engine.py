"""The engine for a group of processes: the CPU's fused passes, with an exchange before each.

A rank owns its rows of A and a share of the rows of Aᵀ. To the driver, a vector over the columns
is whole, and one over the rows is this rank's part.
"""

from collections.abc import Callable

import numpy as np

from pdhg.engines import work
from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine, pack, team_for
from pdhg.engines.factor.tree import ranks_of
from pdhg.engines.mpi.group import Group
from pdhg.engines.mpi.partition import localise, share_columns
from pdhg.model.matrix import Matrix
from pdhg.model.pausing import Pausable
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg_kernels.cpu.packing import PackedAxis
from pdhg_kernels.cpu.storage import FROM_WIDEST, kind_of_values
from pdhg_kernels.cpu.submatrix import transpose
from pdhg_kernels.cpu.team import encode
from pdhg_kernels.csr import Csr
from pdhg_kernels.fields import Field, Fields
from pdhg_kernels.jit import Longs
from pdhg_kernels.layout import COLUMNS
from pdhg_kernels.program import Product, Program, Sums


class Halo:
    """The elements of one axis that this rank reads but others own, and the other way round."""

    def __init__(self, group: Group, axis: PackedAxis, ghosts: Longs, cuts: Longs) -> None:
        self._comm, self._axis = group.comm, axis
        self._ghosts = slice(axis.order.size, axis.order.size + len(ghosts))
        self._arriving = np.diff(np.searchsorted(ghosts, cuts))
        wanted, self._leaving = group.swap(ghosts, self._arriving)
        self._slots = axis.order.slots[wanted - cuts[group.rank]]

    def exchange(self, field: int, single: bool) -> None:
        values = (self._axis.singles if single else self._axis.fields)[field]
        sent = values.take(self._slots), self._leaving
        self._comm.Alltoallv(sent, (values[self._ghosts], self._arriving))


def _own_columns(group: Group, rows: Csr, first_row: int, cuts: Longs) -> tuple[Csr, Longs]:
    """Send each entry to its column's owner. Returns this rank's rows of Aᵀ, with indices into
    the list that it also returns, of the global rows that reach them.
    """
    owners = np.searchsorted(cuts[1:], rows.indices, "right").astype(np.min_scalar_type(group.size))
    counts, order = np.bincount(owners, minlength=group.size), np.argsort(owners, kind="stable")
    row_of_entry = np.arange(first_row, first_row + len(rows.starts) - 1).repeat(
        np.diff(rows.starts)
    )
    row_of_entry, _ = group.swap(row_of_entry[order], counts)
    columns, values = (group.swap(array[order], counts)[0] for array in (rows.indices, rows.values))
    del owners, order
    columns -= cuts[group.rank]
    starts = np.flatnonzero(np.diff(row_of_entry, prepend=-1))
    arrived = Csr(np.append(starts, len(values)), columns, values)
    return transpose(arrived, cuts[group.rank + 1] - cuts[group.rank]), row_of_entry[starts]


class MpiEngine(CpuEngine):
    def __init__(
        self,
        group: Group,
        matrix: Matrix,
        fields: Fields,
        options: Options,
        watch: Callable[[], None],
    ) -> None:
        self._group, A, rank = group, matrix.scipy, group.rank
        row_cuts = np.cumsum([0, *group.gather(A.shape[0])])
        lengths = np.bincount(A.indices, minlength=A.shape[1])
        self._order, cuts = share_columns(
            group.total(lengths), group.total(rank * lengths), group.size
        )
        self._own, self._shares = self._order[cuts[rank] : cuts[rank + 1]], np.diff(cuts)
        del lengths
        watch()
        rows = Csr(A.indptr.astype(np.int64), ranks_of(self._order)[A.indices], A.data)
        columns, reached = _own_columns(group, rows, row_cuts[rank], cuts)
        numbers, ghost_rows = localise(reached, *row_cuts[rank : rank + 2])
        columns = columns._replace(indices=numbers[columns.indices])
        numbers, ghost_columns = localise(rows.indices, *cuts[rank : rank + 2])
        rows = rows._replace(indices=numbers)

        watch()  # not within `pack`: each rank would call it a different number of times
        kind = min(group.gather(kind_of_values(A.data)), key=FROM_WIDEST.index)
        ghosts = len(ghost_columns), len(ghost_rows)
        team = team_for(min(options.threads or 2**31, group.own_cores()))
        axes = pack((columns, rows), fields, team, ghosts=ghosts, kind=kind)
        super().__init__(axes, fields, team, None)
        self.counts = A.shape[1], int(row_cuts[-1])
        self._halos = [
            Halo(group, *parts)
            for parts in zip(axes, (ghost_columns, ghost_rows), (cuts, row_cuts), strict=True)
        ]
        self.shortest_block = Engine.shortest_block  # the same on every rank
        self._calls_in_a_part = 0  # every call goes through `run_in_parts`, for the exchanges
        self._calls_between_looks = max(
            1, 2 * work.BETWEEN_LOOKS // (max(group.gather(self.cost)) + 1)
        )
        self.cost = group.total(self.cost)
        self.work = self.cost + work.PYTHON_PER_ITERATION

    def run_in_parts(self, program: Program) -> Pausable[Sums]:
        table = encode(program, self.fields, self.has_long_rows)
        for index, call in enumerate(program.placed):
            if index and index % self._calls_between_looks == 0:
                yield
            if call.kernel.product != Product.NONE:
                self._halos[1 - call.axis].exchange(
                    call.source, call.kernel.product == Product.SINGLE
                )
            self.execute_table(table[index : index + 1])
            if call.kernel.sums:
                sums = self.scalars[call.into : call.into + len(call.kernel.sums)]
                sums[:] = self._group.total(sums)
        return Sums(program, self.scalars)

    def put(self, axis: int, field: Field, values: Vector) -> None:
        super().put(axis, field, values[self._own] if axis == COLUMNS else values)

    def get(self, axis: int, field: Field) -> Vector:
        own = super().get(axis, field)
        if axis != COLUMNS:
            return own
        by_owner, whole = np.empty(len(self._order)), np.empty(len(self._order))
        self._group.join(own, by_owner, self._shares)
        whole[self._order] = by_owner
        return whole
