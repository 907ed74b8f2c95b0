"""Approximate minimum degree (Amestoy, Davis and Duff), in portions that a caller can stop between.

The graph is a quotient graph. A node that is eliminated becomes an *element*, which stands for the
clique of its neighbours. A node that is left is a *variable*, and lists its elements and then the
variables that it still touches directly. Variables with equal lists are merged into one.

`lists` holds every node's list. `nodes` has a row for each node, with the columns below, and
`state` the numbers that one call leaves for the next.
"""

from typing import Any

from pdhg_kernels.jit import ConstInts, ConstLongs, Floats, Ints, IntTable, at, inline, kernel

(
    START,  # of the node's list
    LENGTH,  # 0 once the node is absorbed or merged
    ELEMENTS,  # how many of a variable's list are elements
    SIZE,  # the variables merged into this one; 0 for any other node; negated within the pivot
    DEGREE,  # of a variable, a bound on its neighbours; of an element, its variables
    MARK,  # 0 for an absorbed element
    NEXT,  # in the chain of its degree, or of its hash
    PREVIOUS,  # likewise; or the hash itself
    FIRST,  # the chain of the degree that equals this row's number
    BUCKET,  # likewise, of the hash
    OWNER,  # the node that it was merged into, or -1
    TURN,  # when it became a pivot, from 1 up
) = range(NODE_COLUMNS := 12)
(
    LEFT,  # variables
    USED,  # of `lists`
    STAMP,  # above every MARK
    LEAST,  # no variable has a lower degree
    PIVOTS,
    ENTRIES,  # of the factor so far
    PRODUCTS,  # that factorising those takes
) = range(STATE_SIZE := 7)


@inline
def _link(nodes: Any, i: int, degree: int) -> None:
    first = nodes[at(degree), FIRST]
    nodes[at(i), DEGREE], nodes[at(i), NEXT], nodes[at(i), PREVIOUS] = degree, first, -1
    if first >= 0:
        nodes[at(first), PREVIOUS] = i
    nodes[at(degree), FIRST] = i


@inline
def _unlink(nodes: Any, i: int) -> None:
    before, after = nodes[at(i), PREVIOUS], nodes[at(i), NEXT]
    if after >= 0:
        nodes[at(after), PREVIOUS] = before
    if before >= 0:
        nodes[at(before), NEXT] = after
    else:
        nodes[at(nodes[at(i), DEGREE]), FIRST] = after


@kernel
def begin(starts: ConstLongs, columns: int, lists: Ints, nodes: IntTable, state: Floats) -> None:
    """Set up from a graph in `lists`. A node with fewer neighbours than any of its own goes first.

    One at a time, they would each have the long lists of their neighbours read again.
    """
    for i in range(len(nodes)):
        length = starts[i + 1] - starts[i]
        least = length + (i >= columns)  # a column wins a tie
        is_variable = False
        for k in range(starts[i], starts[i + 1]):
            is_variable |= starts[at(lists[at(k)] + 1)] - starts[at(lists[at(k)])] < least
        for column in range(NODE_COLUMNS):
            nodes[i, column] = -1
        nodes[i, START], nodes[i, LENGTH], nodes[i, DEGREE] = starts[i], length, length
        nodes[i, SIZE], nodes[i, MARK], nodes[i, TURN] = is_variable, 1, 0
        state[LEFT] += is_variable
    state[USED], state[STAMP] = starts[len(nodes)], 2
    # Put each variable's elements first in its list, and chain the variables by degree.
    for i in range(len(nodes)):
        if nodes[i, SIZE] > 0:
            start, degree, elements = nodes[i, START], 0, 0
            for k in range(start, start + nodes[i, LENGTH]):
                other = lists[at(k)]
                if nodes[at(other), SIZE] > 0:
                    degree += 1
                else:
                    degree += nodes[at(other), DEGREE] - 1
                    lists[at(k)], lists[at(start + elements)] = lists[at(start + elements)], other
                    elements += 1
            nodes[i, ELEMENTS] = elements
            _link(nodes, i, min(degree, int(state[LEFT]) - 1))


@kernel
def compact(lists: Ints, nodes: IntTable, target: Ints) -> int:
    """Copy the lists that are in use, and return their total length."""
    used = 0
    for i in range(len(nodes)):
        start, nodes[i, START] = nodes[i, START], used
        for k in range(start, start + nodes[i, LENGTH]):
            target[at(used)] = lists[at(k)]
            used += 1
    return used


@inline
def _gather(lists: Any, nodes: Any, pivot: int, used: int) -> tuple[int, int]:
    """List the pivot's neighbours from `used` on, and absorb its elements.

    Returns the list's end, and how many variables it stands for.
    """
    start, elements = nodes[at(pivot), START], nodes[at(pivot), ELEMENTS]
    end, degree = used, 0
    for turn in range(elements + 1):
        node = lists[at(start + turn)] if turn < elements else pivot
        first = nodes[at(node), START] if turn < elements else start + elements
        for k in range(first, nodes[at(node), START] + nodes[at(node), LENGTH]):
            i = lists[at(k)]
            size = nodes[at(i), SIZE]
            if size > 0:
                nodes[at(i), SIZE], lists[at(end)] = -size, i
                degree += size
                end += 1
                _unlink(nodes, i)
        nodes[at(node), MARK] = nodes[at(node), LENGTH] = 0
    return end, degree


@inline
def _count_outside(lists: Any, nodes: Any, i: int, stamp: int) -> None:
    """Takes neighbour i off each of its elements. MARK less the stamp is then what lies outside."""
    start, size = nodes[at(i), START], -nodes[at(i), SIZE]
    for k in range(start, start + nodes[at(i), ELEMENTS]):
        element = at(lists[at(k)])
        if nodes[element, MARK] >= stamp:
            nodes[element, MARK] -= size
        elif nodes[element, MARK] != 0:
            nodes[element, MARK] = stamp + nodes[element, DEGREE] - size


@inline
def _prune(lists: Any, nodes: Any, i: int, pivot: int, stamp: int) -> tuple[int, int]:
    """Drop what the new element covers from neighbour i's list, and put that element in.

    Returns a bound on i's neighbours outside the element, and a hash of the list.
    """
    start, elements = nodes[at(i), START], nodes[at(i), ELEMENTS]
    end, outside, total = start, 0, 0
    for k in range(start, start + elements):
        element = lists[at(k)]
        extra = nodes[at(element), MARK] - stamp
        if extra > 0:
            lists[at(end)] = element
            end, outside, total = end + 1, outside + extra, total + element
        else:
            nodes[at(element), MARK] = nodes[at(element), LENGTH] = 0
    middle = end
    for k in range(start + elements, start + nodes[at(i), LENGTH]):
        other = lists[at(k)]
        size = nodes[at(other), SIZE]
        if size > 0:
            lists[at(end)] = other
            end, outside, total = end + 1, outside + size, total + other
    # The pivot or one of its elements has left the list, so there is room.
    lists[at(end)] = lists[at(middle)]
    lists[at(middle)] = pivot
    nodes[at(i), ELEMENTS], nodes[at(i), LENGTH] = middle + 1 - start, end + 1 - start
    return outside, total % len(nodes)


@inline
def _merge_equals(lists: Any, nodes: Any, i: int, stamp: int) -> int:
    """Merge the variables with equal lists in the chain from i. Returns the next stamp."""
    while i >= 0 and nodes[at(i), NEXT] >= 0:
        start, length, before = nodes[at(i), START], nodes[at(i), LENGTH], i
        for k in range(start, start + length):
            nodes[at(lists[at(k)]), MARK] = stamp
        while nodes[at(before), NEXT] >= 0:
            j = nodes[at(before), NEXT]
            k, end = nodes[at(j), START], nodes[at(j), START] + nodes[at(j), LENGTH]
            while k < end and nodes[at(lists[at(k)]), MARK] == stamp:
                k += 1
            if k == end and nodes[at(j), LENGTH] == length:
                nodes[at(i), SIZE] += nodes[at(j), SIZE]
                nodes[at(j), SIZE], nodes[at(j), LENGTH], nodes[at(j), OWNER] = 0, 0, i
                nodes[at(before), NEXT] = nodes[at(j), NEXT]
            else:
                before = j
        i, stamp = nodes[at(i), NEXT], stamp + 1
    return stamp


@inline
def _update_neighbours(lists: Any, nodes: Any, state: Any, pivot: int, end: int) -> tuple[int, int]:
    """Prune and merge the neighbours. Returns the entries read, and how many join the pivot."""
    first, stamp = int(state[USED]), int(state[STAMP])
    for k in range(first, end):
        _count_outside(lists, nodes, lists[at(k)], stamp)
    read = joined = widest = 0
    for k in range(first, end):
        i = lists[at(k)]
        read += 4 + nodes[at(i), LENGTH]
        outside, key = _prune(lists, nodes, i, pivot, stamp)
        if outside == 0:  # it adds no fill
            joined -= nodes[at(i), SIZE]
            nodes[at(i), SIZE], nodes[at(i), LENGTH], nodes[at(i), OWNER] = 0, 0, pivot
        else:
            widest = max(widest, min(outside, len(nodes)))
            nodes[at(i), DEGREE] = min(nodes[at(i), DEGREE], outside)
            nodes[at(i), NEXT], nodes[at(i), PREVIOUS] = nodes[at(key), BUCKET], key
            nodes[at(key), BUCKET] = i
    state[STAMP] += widest + 1
    for k in range(first, end):
        if nodes[at(lists[at(k)]), SIZE] < 0:
            bucket = at(nodes[at(lists[at(k)]), PREVIOUS])
            state[STAMP] = _merge_equals(lists, nodes, nodes[bucket, BUCKET], int(state[STAMP]))
            nodes[bucket, BUCKET] = -1
    return read, joined


@inline
def _close(lists: Any, nodes: Any, state: Any, pivot: int, end: int, degree: int) -> None:
    """Make the pivot an element, and chain its neighbours by their new degrees."""
    first = used = int(state[USED])
    for k in range(first, end):
        i = lists[at(k)]
        size = -nodes[at(i), SIZE]
        if size > 0:
            nodes[at(i), SIZE], lists[at(used)] = size, i
            _link(nodes, i, min(nodes[at(i), DEGREE] + degree, int(state[LEFT])) - size)
            state[LEAST] = min(state[LEAST], nodes[at(i), DEGREE])
            used += 1
    state[PIVOTS] += 1
    nodes[at(pivot), START], nodes[at(pivot), LENGTH], state[USED] = first, used - first, used
    nodes[at(pivot), DEGREE], nodes[at(pivot), MARK] = degree, 1
    nodes[at(pivot), TURN] = int(state[PIVOTS])


@kernel
def eliminate(lists: Ints, nodes: IntTable, state: Floats, most: int) -> int:
    """Take pivots until about `most` entries have been read, or `lists` may run out of room.

    Returns how many were read.
    """
    total = 0
    while state[LEFT] > 0 and total < most and state[USED] + state[LEFT] <= len(lists):
        if state[STAMP] > 2**31 - 3 * len(nodes):
            for i in range(len(nodes)):
                nodes[i, MARK] = min(nodes[i, MARK], 1)
            state[STAMP] = 2
        while nodes[int(state[LEAST]), FIRST] < 0:
            state[LEAST] += 1
        pivot = nodes[int(state[LEAST]), FIRST]
        _unlink(nodes, pivot)
        own, nodes[at(pivot), SIZE] = nodes[at(pivot), SIZE], 0
        end, neighbours = _gather(lists, nodes, pivot, int(state[USED]))
        read, joined = _update_neighbours(lists, nodes, state, pivot, end)
        size, degree = own + joined, neighbours - joined
        state[LEFT] -= size
        _close(lists, nodes, state, pivot, end, degree)
        state[ENTRIES] += size * (degree + (size - 1) / 2)
        state[PRODUCTS] += (float(degree + size) ** 3 - float(degree) ** 3) / 6
        total += read
    return total


@kernel
def list_by_turn(nodes: IntTable, names: ConstInts, places: Ints, order: Ints) -> None:
    """List the nodes in pivot order. `places` has a zero for each turn, and two more."""
    for i in range(len(nodes)):
        pivot = node = i
        while nodes[at(pivot), OWNER] >= 0:
            pivot = nodes[at(pivot), OWNER]
        while node != pivot:
            above = nodes[at(node), OWNER]
            nodes[at(node), OWNER], node = pivot, above
        nodes[i, TURN] = nodes[at(pivot), TURN]
        places[at(nodes[i, TURN] + 1)] += 1
    for turn in range(1, len(places)):
        places[turn] += places[turn - 1]
    for i in range(len(nodes)):
        order[at(places[at(nodes[i, TURN])])] = names[i]
        places[at(nodes[i, TURN])] += 1


@kernel
def peel(starts: ConstLongs, indices: ConstInts, degrees: Ints, order: Ints, count: int) -> int:
    """Add the nodes of the graph's trees to the order, tips first. Returns the order's length.

    It begins with `count` nodes, which are taken out of the graph. `degrees` counts the neighbours
    that are left, and is negative for a node in the order.
    """
    done = 0
    for i in range(len(degrees)):
        if 0 <= degrees[i] <= 1:
            order[count], degrees[i], count = i, -1, count + 1
    while done < count:
        node, done = at(order[done]), done + 1
        for k in range(starts[node], starts[node + at(1)]):
            other = at(indices[at(k)])
            degrees[other] -= 1
            if degrees[other] == 1:
                order[count], degrees[other], count = other, -1, count + 1
    return count
