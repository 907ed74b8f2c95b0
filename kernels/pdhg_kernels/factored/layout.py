"""How a factor is stored, and the descriptor through which the team's threads find it.

The factor is U D⁻¹ Uᵀ, where the lower triangle U has the pivots D on its diagonal. Its nodes are
numbered in the order of elimination, and fall into three runs:

- *Leaves* are columns that go before all their rows. Their part of U is their part of the matrix,
  and no solve needs them.
- *Tasks* are groups of subtrees of the elimination tree. They share nothing but the top.
- The *top* is whatever lies above the tasks.

Up to eight consecutive nodes with nearly the same rows form a *panel*, which its first node stands
for. ROW_NUMBERS lists a panel's own nodes, and then the rows below them. A place in that list is an
*entry*. VALUES has 1/D at the entries of a panel's own nodes. A panel of one node keeps U there
too; a wider one has eight lanes for each entry in BLOCKS.
"""

(
    LEAVES,  # their number
    TOP,  # its first node
    NODES,
    STARTS,  # each node's first entry
    WIDTHS,  # of each node's panel
    ROW_NUMBERS,
    VALUES,
    BLOCKS,
    SHIFTS,  # from a wide panel's entries to its lanes in BLOCKS
    HOMES,  # the address of each node's element, among the engine's vectors
    SLOTS,  # of each node that is a row, in SIDES; or -1
    SIDES,  # the rows' right-hand side, and then their solution
    # The factorisation's own.
    MATRIX_STARTS,  # the matrix below its diagonal, by column
    MATRIX_ROWS,
    MATRIX_VALUES,
    UPDATE_STARTS,  # for each panel, the earlier ones that reach it
    UPDATES,  # pairs: such a panel, and its first entry that does
    PLACES,  # for each thread and row, the entry in the panel at hand
    JOBS,  # the first node of each
    DONE,  # 1 for each finished panel of the top
    LAST_JOB,
    FAILED,
    # The solves' own. A task has a *ghost* of each node of the top that it reaches.
    TASKS,  # their number
    TASK_STARTS,
    GHOST_STARTS,
    GHOSTS,  # the node that each stands for
    TARGETS,  # ROW_NUMBERS, with ghosts in the place of such nodes
    VECTOR,  # nodes, then ghosts
) = range(28)
NEXT_JOB = 48  # on a cache line of its own
WORDS = 64
