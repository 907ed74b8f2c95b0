"""LDLᵀ of a symmetric matrix that needs no pivoting: its pattern once, and its values many times.

The matrix is given by its whole rows, without the diagonal. L is stored by column. The long loops
return after `most` operations with the place to go on from, so that a caller can stop between.
"""

from typing import Any

from pdhg_kernels.factored.solves import CLOSES
from pdhg_kernels.jit import (
    ConstBytes,
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    Ints,
    IntTable,
    at,
    inline,
    kernel,
)


@kernel
def postorder(starts: ConstLongs, indices: ConstInts, spare: IntTable, places: Ints) -> None:
    """Each node's place in an order with the same fill that keeps every subtree together.

    `spare` has three rows, and is left with each node's height in the elimination tree in its last.
    """
    parents, sizes, heights = spare[0], spare[1], spare[2]
    for i in range(len(places)):
        parents[i], sizes[i], heights[i], places[i] = -1, 1, 0, -1
        for k in range(starts[i], starts[i + 1]):
            j = indices[at(k)]
            while 0 <= j < i:  # `places` holds short cuts towards the root
                above, places[at(j)] = places[at(j)], i
                if above < 0:
                    parents[at(j)] = i
                    sizes[i] += sizes[at(j)]
                    heights[i] = max(heights[i], heights[at(j)] + 1)
                j = above
    end = len(places)
    for i in range(len(places) - 1, -1, -1):  # `sizes` turns into the end of each node's free room
        if parents[i] < 0:
            places[i], end = end - 1, end - sizes[i]
        else:
            places[i] = sizes[at(parents[i])] - 1
            sizes[at(parents[i])] -= sizes[i]
        sizes[i] = places[i]


@kernel
def trace_rows(
    starts: ConstLongs, indices: ConstInts, spare: IntTable, rows: Ints, first: int, most: int
) -> int:
    """Find L's entries row by row, by walking the elimination tree. Returns the next row.

    The last of `spare`'s three rows is advanced for each entry of a column. If `rows` is not empty,
    that is where the entry's row is written.
    """
    parents, marks, ends = spare[0], spare[1], spare[2]
    for i in range(first, len(parents)):
        if most < 0:
            return i
        parents[i], marks[i] = -1, i
        for k in range(starts[i], starts[i + 1]):
            j = indices[at(k)]
            while j < i and marks[at(j)] != i:
                if parents[at(j)] < 0:
                    parents[at(j)] = i
                if len(rows):
                    rows[at(ends[at(j)])] = i
                ends[at(j)] += 1
                marks[at(j)], j, most = i, parents[at(j)], most - 1
    return len(parents)


@inline
def _subtract_four(factor: Any, last: int, entry: int, pivots: Any, column: Any) -> None:
    """The columns of a group end alike, so an entry lies equally far from each one's end."""
    starts, rows, a = factor
    count = starts[last + 1] - entry
    p, q, r = starts[last - 2] - count, starts[last - 1] - count, starts[last] - count
    w, x = a[at(p)] / pivots[last - 3], a[at(q)] / pivots[last - 2]
    y, z = a[at(r)] / pivots[last - 1], a[at(entry)] / pivots[last]
    for k in range(count):
        first = a[at(p + k)] * w + a[at(q + k)] * x
        column[at(rows[at(entry + k)])] -= first + (a[at(r + k)] * y + a[at(entry + k)] * z)


@kernel
def factorise(
    matrix_starts: ConstLongs,
    indices: ConstInts,
    entries: ConstFloats,
    starts: ConstInts,
    rows: ConstInts,
    values: Floats,
    groups: ConstBytes,
    pivots: Floats,
    column: Floats,
    waiting: IntTable,
    first: int,
    most: int,
) -> int:
    """Left-looking: each column takes what the earlier ones owe it. Returns the next column.

    `pivots` arrives as the diagonal and is left as 1/D. `column` arrives as zeros. A finished
    column waits in the chain of the next row that it reaches; `waiting` arrives as -1.
    """
    heads, links, cursors = waiting[0], waiting[1], waiting[2]
    for j in range(first, len(matrix_starts) - 1):
        if most < 0:
            return j
        column[j] = pivots[j]
        for k in range(matrix_starts[j], matrix_starts[j + 1]):
            if indices[at(k)] > j:
                column[at(indices[at(k)])] = entries[at(k)]
        earlier = heads[j]
        while earlier >= 0:
            entry, end, following = (
                cursors[at(earlier)],
                starts[at(earlier + 1)],
                links[at(earlier)],
            )
            if groups[at(earlier)] == CLOSES:
                _subtract_four((starts, rows, values), earlier, entry, pivots, column)
            else:
                factor = values[at(entry)] / pivots[at(earlier)]
                for k in range(entry, end):
                    column[at(rows[at(k)])] -= values[at(k)] * factor
            # Past the end of its group, the group's last column stands for it.
            if entry + 1 < end and not (j - earlier < 4 and groups[j] == CLOSES):
                row = at(rows[at(entry + 1)])
                cursors[at(earlier)], links[at(earlier)], heads[row] = (
                    entry + 1,
                    heads[row],
                    earlier,
                )
            most, earlier = most - (end - entry), following
        pivots[j], column[j] = 1.0 / column[j], 0.0
        for k in range(starts[j], starts[j + 1]):
            row = at(rows[at(k)])
            values[at(k)], column[row] = column[row] * pivots[j], 0.0
        if starts[j] < starts[j + 1]:
            row = at(rows[at(starts[j])])
            cursors[j], links[j], heads[row] = starts[j], heads[row], j
    return len(matrix_starts) - 1
