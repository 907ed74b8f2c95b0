"""Lists the members of a working set, and carries fields between the set and the whole."""

from typing import Any

from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.machine import floats_at, ints_at, longs_at
from pdhg_kernels.cpu.sweep import BLOCK_STARTS, BLOCKS, FIELDS, ORIGINS, STRIDE, WHOLE
from pdhg_kernels.jit import (
    Bytes,
    ConstInts,
    ConstLongs,
    Floats,
    FloatTable,
    Ints,
    at,
    inline,
    kernel,
)
from pdhg_kernels.layout import FACTORED_FIELDS, MEMBER, SCRATCH
from pdhg_kernels.passes.resting import IDLE, NEEDED
from pdhg_kernels.program import Product, fused

_REACHED = 4  # the bit of a row that has a marked column
_WORTH_SIFTING = 0.05  # idle elements for each needed one; fewer are all kept


@inline
def _enlist(member: Floats, slots: Any, i: int, keep: bool, chosen: Any, count: int) -> int:
    member[at(slots[i])], chosen[at(count)] = keep, i
    return count + keep


@kernel
def select(
    starts: ConstLongs,
    indices: ConstInts,
    column_fields: FloatTable,
    column_slots: ConstInts,
    row_fields: FloatTable,
    row_slots: ConstInts,
    marks: Bytes,
    columns: Ints,
    rows: Ints,
    numbers: Ints,
) -> tuple[int, int, int]:
    """List the columns and rows that SCRATCH marks, less the idle ones with no marked neighbour.

    The matrix is by column. Sets MEMBER, and numbers each row by its place in the list, or -1.
    Returns the lengths of both lists, and the nonzeros of those columns.
    """
    n = m = nonzeros = idle = needed = 0
    for i in range(len(row_slots)):
        marks[i] = mark = int(row_fields[SCRATCH, at(row_slots[i])])
        idle, needed = idle + (mark == IDLE), needed + (mark == NEEDED)
    for j in range(len(column_slots)):
        mark = int(column_fields[SCRATCH, at(column_slots[j])])
        idle, needed = idle + (mark == IDLE), needed + (mark == NEEDED)
        n = _enlist(column_fields[MEMBER], column_slots, j, mark > 0, columns, n)
        nonzeros += (mark > 0) * (starts[j + 1] - starts[j])
    marked, reached = n, _REACHED
    if idle > _WORTH_SIFTING * needed:
        n = nonzeros = reached = 0
    for place in range(0 if reached else marked):
        j, neighbours = columns[place], 0
        for k in range(starts[at(j)], starts[at(j + 1)]):
            neighbours |= marks[at(indices[at(k)])]
            marks[at(indices[at(k)])] |= _REACHED
        is_needed = column_fields[SCRATCH, at(column_slots[at(j)])] == NEEDED
        keep = is_needed | (neighbours & (IDLE | NEEDED) != 0)
        n = _enlist(column_fields[MEMBER], column_slots, j, keep, columns, n)
        nonzeros += keep * (starts[at(j + 1)] - starts[at(j)])
    for i in range(len(row_slots)):
        keep = (marks[i] & NEEDED != 0) | (marks[i] | reached == IDLE | _REACHED)
        numbers[i] = m if keep else -1
        m = _enlist(row_fields[MEMBER], row_slots, i, keep, rows, m)
    return n, m, nonzeros


@kernel
def find_origins(
    chosen: ConstInts, whole_slots: ConstInts, slots: ConstInts, origins: Ints
) -> None:
    """For each slot of the set, the same element's slot in the whole. Padding has -1."""
    for slot in range(len(origins)):
        origins[slot] = -1
    for i in range(len(slots)):
        origins[at(slots[i])] = whole_slots[at(chosen[i])]


def bits_of_fields(*fields: int) -> int:
    """The `k` that makes a pass carry those fields."""
    return sum(1 << field for field in fields)


@inline
def _carry(axis: int, fields: int, thread: int, threads: int, inwards: bool) -> None:
    d = longs_at(axis)
    whole, origins, blocks = longs_at(d[WHOLE]), ints_at(d[ORIGINS]), longs_at(d[BLOCK_STARTS])
    first = LANES * blocks[d[BLOCKS] * thread // threads]
    end = LANES * blocks[d[BLOCKS] * (thread + 1) // threads]
    for field in range(FACTORED_FIELDS):
        if fields >> field & 1:
            inside = floats_at(d[FIELDS] + 8 * field * d[STRIDE])
            outside = floats_at(whole[FIELDS] + 8 * field * whole[STRIDE])
            for slot in range(first, end):
                if origins[slot] < 0:
                    continue
                if inwards:
                    inside[slot] = outside[origins[slot]]
                else:
                    outside[origins[slot]] = inside[slot]


@fused(Product.OWN)
def carry_in(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    _carry(axis, k, thread, threads, True)
    return 0


@fused(Product.OWN)
def carry_out(axis: int, source: int, scalars: int, k: int, thread: int, threads: int) -> int:
    _carry(axis, k, thread, threads, False)
    return 0
