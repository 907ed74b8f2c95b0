"""The shape of a factor, from an ordering alone."""

from pdhg_kernels.jit import ConstInts, ConstLongs, Longs, LongTable, at, kernel


@kernel
def count_fill(starts: ConstLongs, indices: ConstInts, spare: LongTable, most: int) -> None:
    """Of a symmetric pattern, by walking its elimination tree. Stops after `most` entries.

    `spare` has three rows. The last, which arrives as zeros, gets each column's entries.
    """
    parents, marks, counts, total = spare[0], spare[1], spare[2], 0
    for i in range(len(counts)):
        parents[i], marks[i] = -1, i
        for k in range(starts[i], starts[i + 1]):
            j = indices[at(k)]
            while j < i and marks[j] != i:
                if parents[j] < 0:
                    parents[j] = i
                counts[j] += 1
                total += 1
                marks[j], j = i, parents[j]
        if total > most:
            return


@kernel
def tree_heights(starts: ConstInts, indices: ConstInts, heights: Longs) -> None:
    """Raise each column of a factor above its children in the elimination tree."""
    for j in range(len(heights)):
        if starts[j] < starts[j + 1]:
            parent = indices[starts[j]]
            heights[parent] = max(heights[parent], heights[j] + 1)
