"""Lists the members of a working set, and carries fields between the set and the whole."""

from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.machine import floats_at, ints_at, longs_at
from pdhg_kernels.cpu.sweep import BLOCK_STARTS, BLOCKS, FIELDS, ORIGINS, STRIDE, WHOLE
from pdhg_kernels.jit import ConstBytes, ConstInts, ConstLongs, FloatTable, Ints, at, inline, kernel
from pdhg_kernels.passes.resting import IDLE, MEMBER
from pdhg_kernels.program import Product, fused


@kernel
def enlist(
    starts: ConstLongs,
    indices: ConstInts,
    marks: ConstBytes,
    other_marks: ConstBytes,
    fields: FloatTable,
    slots: ConstInts,
    chosen: Ints,
    numbers: Ints,
) -> int:
    """List those that are marked, set MEMBER, and give each its place in the list, or -1.

    An idle one is left out unless it has a marked neighbour.
    """
    count = 0
    for i in range(len(slots)):
        keep = marks[i] != 0
        if marks[i] == IDLE:
            k = starts[i]
            while k < starts[i + 1] and not other_marks[at(indices[at(k)])]:
                k += 1
            keep = k < starts[i + 1]
        fields[MEMBER, at(slots[i])], chosen[at(count)] = keep, i
        numbers[i] = count if keep else -1
        count += keep
    return count


@inline
def _carry(axis: int, field: int, thread: int, threads: int, inwards: bool) -> None:
    d = longs_at(axis)
    whole, origins, blocks = longs_at(d[WHOLE]), ints_at(d[ORIGINS]), longs_at(d[BLOCK_STARTS])
    inside = floats_at(d[FIELDS] + 8 * field * d[STRIDE])
    outside = floats_at(whole[FIELDS] + 8 * field * whole[STRIDE])
    first, end = blocks[d[BLOCKS] * thread // threads], blocks[d[BLOCKS] * (thread + 1) // threads]
    for slot in range(LANES * first, LANES * end):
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
