"""The elimination tree of an order, and the length of each column of the factor.

Both take time about in proportion to the matrix, however large the factor. The graph has whole
rows and no diagonal. `order` lists its nodes, and `ranks` gives each one's place in that list. A
root's parent is the number of nodes.
"""

from pdhg_kernels.jit import ConstInts, ConstLongs, Ints, IntTable, at, kernel


@kernel
def postorder(
    starts: ConstLongs, indices: ConstInts, order: Ints, ranks: Ints, tree: IntTable
) -> None:
    """Change the order to one with the same fill that keeps every subtree together.

    `tree` has five rows, one longer than the order. The first two get each node's parent and the
    first node of its subtree.
    """
    count, parents, sizes, places = len(order), tree[2], tree[3], tree[4]
    for i in range(count):
        parents[i], sizes[i], places[i] = count, 1, count
        node = at(order[i])
        for k in range(starts[node], starts[node + at(1)]):
            j = ranks[at(indices[at(k)])]
            while j < i:  # `places` holds short cuts towards the root
                above, places[at(j)] = places[at(j)], i
                if above == count:
                    parents[at(j)] = i
                    sizes[i] += sizes[at(j)]
                j = above
    sizes[count] = places[count] = count
    for i in range(count - 1, -1, -1):  # `sizes` turns into the end of each node's free room
        parent, size = at(parents[i]), sizes[i]
        place = sizes[parent] - 1
        sizes[parent] -= size
        places[i] = sizes[i] = ranks[at(order[i])] = place
        tree[0, at(place)], tree[1, at(place)] = places[parent], place + 1 - size
    for node in range(count):
        order[at(ranks[node])] = node


@kernel
def count_entries(
    starts: ConstLongs,
    indices: ConstInts,
    order: ConstInts,
    ranks: ConstInts,
    tree: IntTable,
    counts: Ints,
) -> None:
    """Count each column's entries, with the diagonal, by Gilbert, Ng and Peyton's method.

    A row of the factor is a subtree. Each of its leaves counts 1, and the place where two of them
    meet counts −1, so that sums over descendants count the rows. `counts` arrives as zeros.
    """
    parents, firsts, latest, ancestors = tree[0], tree[1], tree[2], tree[3]
    for j in range(len(order) + 1):
        latest[j], ancestors[j] = -1, j
    for j in range(len(order)):
        node, first = at(order[j]), firsts[j]
        counts[j] += first == j
        for k in range(starts[node], starts[node + at(1)]):
            i = ranks[at(indices[at(k)])]
            if i > j:
                earlier, latest[at(i)] = latest[at(i)], j
                if earlier < first:
                    counts[j] += 1
                    if earlier >= 0:
                        while ancestors[at(earlier)] != earlier:
                            above = ancestors[at(ancestors[at(earlier)])]
                            ancestors[at(earlier)], earlier = above, above
                        counts[at(earlier)] -= 1
        ancestors[j] = parents[j]
        counts[at(parents[j])] += counts[j] - 1
