"""Lists the members of a working set, and carries fields between the set and the whole."""

from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.machine import floats_at, ints_at, longs_at
from pdhg_kernels.cpu.sweep import BLOCK_STARTS, BLOCKS, FIELDS, ORIGINS, STRIDE, WHOLE
from pdhg_kernels.jit import (
    Bytes,
    ConstBytes,
    ConstInts,
    ConstLongs,
    FloatTable,
    Ints,
    at,
    inline,
    kernel,
)
from pdhg_kernels.layout import FACTORED_FIELDS, MEMBER, SCRATCH
from pdhg_kernels.passes.resting import IDLE
from pdhg_kernels.program import Product, fused


@kernel
def read_marks(fields: FloatTable, slots: ConstInts, marks: Bytes) -> int:
    """Copy SCRATCH, in the elements' own order. Returns how many are idle."""
    idle = 0
    for i in range(len(slots)):
        marks[i] = mark = int(fields[SCRATCH, at(slots[i])])
        idle += mark == IDLE
    return idle


@kernel
def enlist(
    starts: ConstLongs,
    indices: ConstInts,
    marks: ConstBytes,
    other_marks: ConstBytes,
    sifts: bool,
    fields: FloatTable,
    slots: ConstInts,
    chosen: Ints,
    numbers: Ints,
) -> int:
    """List those that are marked, set MEMBER, and give each its place in the list, or -1.

    With `sifts`, an idle one is left out unless it has a marked neighbour.
    """
    count = 0
    for i in range(len(slots)):
        keep = marks[i] != 0
        if sifts and marks[i] == IDLE:
            k = starts[i]
            while k < starts[i + 1] and not other_marks[at(indices[at(k)])]:
                k += 1
            keep = k < starts[i + 1]
        fields[MEMBER, at(slots[i])], chosen[at(count)] = keep, i
        numbers[i] = count if keep else -1
        count += keep
    return count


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
