"""Lays a factor out: its panels and tasks, each panel's rows, and which panel updates which."""

from typing import Any

from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.jit import (
    Bytes,
    ConstBytes,
    ConstFloats,
    ConstInts,
    ConstLongs,
    Floats,
    Ints,
    IntTable,
    Longs,
    at,
    inline,
    kernel,
    signed,
)

LEAST_WIDTH = 4  # a narrower panel would be mostly padding
LEAST_FULL = 0.6  # the share of its panel's rows that a node must have
NODE_WEIGHT = 3  # what a node costs a solve, in entries
# A solve's inner loops are short. Within a window, the nodes that are this low in the tree are
# sorted by their length, which the processor can then predict.
SORTED_HEIGHTS, WINDOW = 15, 4096


@inline
def _find_panels(parents: Any, counts: Any, weights: Any, most: int, widths: Any) -> None:
    last = len(widths) - 1
    while last >= 0:
        width, j = 1, last - 1
        while weights[last] > 0 and j >= 0 and width < LANES:
            if weights[j] > 0:
                same_run = (weights[j] > most) == (weights[last] > most)
                is_full = counts[j] >= LEAST_FULL * (counts[last] + width)
                if not (parents[j] <= last and same_run and is_full):
                    break
                width += 1
            j -= 1
        if width < LEAST_WIDTH or counts[last] + width <= LANES:
            width, j = 1, last - 1
        for k in range(j + 1, last + 1):
            widths[k] = width if weights[k] > 0 else 1
        last = j


@kernel
def arrange(
    tree: IntTable, counts: ConstInts, weights: Longs, most: int, widths: Bytes, keys: Longs
) -> None:
    """Find the panels and tasks of a tree in postorder, and keys that sort it for the solves.

    `weights` arrives as 0 for a leaf and 1 for any other node. A task weighs about `most`. The
    tree's third row gets each node's task: 0 for a leaf, and the count of nodes plus 1 for the top.
    """
    count, parents, tasks, heights = len(keys), tree[0], tree[2], tree[3]
    for j in range(count):
        heights[j] = 0
        if weights[j] > 0:
            weights[j] += counts[j] + NODE_WEIGHT - 1
            weights[at(parents[j])] += weights[j]
    _find_panels(parents, counts, weights, most, widths)
    task, window, weight, filled = 1, 1, 0, 0
    for j in range(count):
        if weights[j] == 0:
            tasks[j], keys[j] = 0, j
        elif weights[j] > most:
            tasks[j], keys[j] = count + 1, 1 << 62 | j
        else:
            height = heights[j] if widths[j] == 1 else SORTED_HEIGHTS
            length = min(counts[j], 255) if height < SORTED_HEIGHTS else 0
            tasks[j], keys[j] = task, window << 43 | height << 39 | length << 31 | j
            parent, filled = at(parents[j]), filled + 1
            heights[parent] = max(heights[parent], min(height + 1, SORTED_HEIGHTS))
            if parents[j] == count or weights[parent] > most:
                weight += weights[j]
            if weight > most:
                task, window, weight, filled = task + 1, window + 1, 0, 0
            elif filled >= WINDOW and widths[j] == 1:
                window, filled = window + 1, 0


@kernel
def lay_out(counts: ConstInts, widths: ConstBytes, heads: Ints, starts: Longs, shifts: Ints) -> int:
    """Give each node its panel and its first entry. Returns the entries of the wide panels."""
    j = entries = wide = 0
    while j < len(widths):
        width = signed(widths[j])
        length = counts[j + width - 1] + width - 1
        starts[j], shifts[j], heads[j] = entries, wide - entries, j
        entries, wide = entries + length, wide + (length if width > 1 else 0)
        for k in range(j + 1, j + width):
            starts[k], heads[k] = entries, j
        j += width
    starts[j] = entries
    return wide


@kernel
def trace_rows(
    graph_starts: ConstLongs,
    indices: ConstInts,
    entries: ConstFloats,
    order: ConstInts,
    ranks: ConstInts,
    walk: IntTable,
    rows: Ints,
    values: Floats,
    updates: Ints,
    leaves: int,
    first: int,
    end: int,
) -> None:
    """Find the entries of the rows [first, end) by walking the tree, and the leaves' values.

    `walk` has for each node its panel, that panel's parent or -1, the last row that it got, and
    its next entry. `updates` counts, two places on, the panels that reach each one.
    """
    for i in range(first, end):
        node, own = at(order[i]), walk[i, 0]
        rows[at(walk[at(own), 3])], walk[at(own), 2] = i, i
        walk[at(own), 3] += 1
        for k in range(graph_starts[node], graph_starts[node + at(1)] if i >= leaves else 0):
            j = ranks[at(indices[at(k)])]
            if j < i:
                if j < leaves:
                    values[at(walk[at(j), 3])] = entries[at(k)]
                j = walk[at(j), 0]
                while walk[at(j), 2] != i:
                    updates[at(own + 2)] += walk[at(j), 2] < own
                    rows[at(walk[at(j), 3])], walk[at(j), 2] = i, i
                    walk[at(j), 3] += 1
                    if walk[at(j), 1] < 0:
                        walk[at(j), 1] = own
                    j = walk[at(j), 1]


@kernel
def list_updates(
    starts: ConstInts,
    rows: ConstInts,
    heads: ConstInts,
    update_starts: Ints,
    updates: IntTable,
    first: int,
    end: int,
) -> None:
    """List the updates of the panels [first, end). Each list's start arrives one place late."""
    for j in range(first, end):
        before = j
        for entry in range(starts[j] + 1, starts[j + 1]):
            target = heads[at(rows[at(entry)])]
            if target != before:
                place, before = at(update_starts[at(target + 1)]), target
                updates[place, 0], updates[place, 1] = j, entry
                update_starts[at(target + 1)] += 1


@kernel
def below_diagonal(
    graph_starts: ConstLongs,
    indices: ConstInts,
    entries: ConstFloats,
    order: ConstInts,
    ranks: ConstInts,
    leaves: int,
    starts: Ints,
    rows: Ints,
    values: Floats,
) -> None:
    """The matrix by column, in the factor's order and without the leaves."""
    count = 0
    for j in range(leaves, len(order)):
        node = at(order[j])
        for k in range(graph_starts[node], graph_starts[node + at(1)]):
            row = rows[at(count)] = ranks[at(indices[at(k)])]
            values[at(count)] = entries[at(k)]
            count += row > j
        starts[j + 1] = count


@kernel
def find_ghosts(
    starts: ConstInts,
    task_starts: ConstInts,
    targets: Ints,
    latest: Ints,
    ghost_starts: Ints,
    ghosts: Ints,
) -> None:
    """Point the tasks' entries in the top at ghosts. `latest` has a -1 for each node of the top."""
    top, nodes, count = task_starts[len(task_starts) - 1], len(starts) - 1, 0
    for task in range(len(task_starts) - 1):
        for entry in range(starts[task_starts[task]], starts[task_starts[task + 1]]):
            row = targets[at(entry)]
            if row >= top:
                if latest[at(row - top)] < ghost_starts[task]:
                    latest[at(row - top)], ghosts[at(count)] = count, row
                    count += 1
                targets[at(entry)] = nodes + latest[at(row - top)]
        ghost_starts[task + 1] = count
