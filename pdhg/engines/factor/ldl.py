"""The arrays of a factor of [[·, Bᵀ], [B, ·]], as `pdhg_kernels.factored.layout` describes them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pdhg.engines import work
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.tree import Tree, ranks_of
from pdhg.model.pausing import Pausable
from pdhg_kernels.cpu.lanes import LANES
from pdhg_kernels.cpu.packing import aligned_zeros
from pdhg_kernels.csr import Csr
from pdhg_kernels.factored import layout as f
from pdhg_kernels.factored import pattern
from pdhg_kernels.factored.factorisation import factorise
from pdhg_kernels.factored.steps import SOLVED
from pdhg_kernels.jit import Longs
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.program import Call, Program

MOST_ENTRIES = 2**30  # they are numbered in 32 bits
_FACTORISE = Program(Call(factorise, ROWS))


def _parts(count: int, total: float) -> Iterator[tuple[int, int]]:
    """Ranges of nodes for work of that total."""
    parts = 1 + int(total / work.BETWEEN_LOOKS)
    return pairwise(count * part // parts for part in range(parts + 1))


class Ldl:
    """The factor of an engine that holds B. It works on that engine's field SOLVED."""

    def __init__(self, engine: CpuEngine) -> None:
        self._engine, self._words = engine, aligned_zeros(f.WORDS, np.int64)
        self._arrays: dict[int, np.ndarray] = {}

    def lay_out(self, graph: Csr, tree: Tree) -> Pausable[None]:
        order, ranks, count = tree.order, ranks_of(tree.order), len(tree.order)
        leaves, top = tree.task_starts[[0, -1]].tolist()
        heads, shifts = np.empty((2, count), np.int32)
        wide_starts = np.empty(count + 1, np.int64)
        wide = pattern.lay_out(tree.counts, tree.widths, heads, wide_starts, shifts)
        if (entries := int(wide_starts[-1])) > MOST_ENTRIES:
            raise MemoryError("a factor has too much fill")
        starts, rows = wide_starts.astype(np.int32), np.empty(entries, np.int32)
        values, update_starts = np.zeros(entries + LANES), np.zeros(count + 2, np.int32)
        walk = np.full((count, 4), -1, np.int32)
        walk[:, 0], walk[:, 3] = heads, starts[:-1]
        for part in _parts(count, 40 * entries):
            yield
            pattern.trace_rows(
                *graph, order, ranks, walk, rows, values, update_starts, leaves, *part
            )
        updates = np.empty((update_starts.cumsum(out=update_starts)[-1], 2), np.int32)
        for part in _parts(count, 20 * entries):
            yield
            pattern.list_updates(starts, rows, heads, update_starts, updates, *part)
        yield
        size = len(graph.indices) // 2 + 1 - (starts[leaves] - leaves)
        matrix = np.zeros(count + 1, np.int32), np.empty(size, np.int32), np.empty(size)
        pattern.below_diagonal(*graph, order, ranks, leaves, *matrix)
        yield
        tasks = len(tree.task_starts) - 1
        targets, ghost_starts = rows.copy(), np.zeros(tasks + 1, np.int32)
        ghosts = np.empty(min(entries, tasks * (count - top)), np.int32)
        latest = np.full(count - top, -1, np.int32)
        pattern.find_ghosts(starts, tree.task_starts, targets, latest, ghost_starts, ghosts)
        panels = top + (heads[top:] == np.arange(top, count)).nonzero()[0]
        firsts = np.arange(0, leaves, work.PER_THREAD), tree.task_starts[:-1], panels, [count]
        jobs = np.concatenate(firsts)
        self._words[[f.LEAVES, f.TOP, f.NODES, f.TASKS]] = leaves, top, count, tasks
        of_rows = self._engine.axes[ROWS]
        slots = np.append(np.full(self._engine.counts[COLUMNS], -1, np.int32), of_rows.order.slots)
        self._hold({
            f.STARTS: starts, f.WIDTHS: tree.widths, f.ROW_NUMBERS: rows, f.VALUES: values,
            f.BLOCKS: aligned_zeros(LANES * wide, np.float64), f.SHIFTS: shifts,
            f.HOMES: self._homes().take(order), f.SLOTS: slots.take(order),
            f.SIDES: of_rows.fields[SOLVED],
            f.MATRIX_STARTS: matrix[0], f.MATRIX_ROWS: matrix[1], f.MATRIX_VALUES: matrix[2],
            f.UPDATE_STARTS: update_starts, f.UPDATES: updates, f.JOBS: jobs.astype(np.int32),
            f.PLACES: np.empty((self._engine.team.size, count), np.int32),
            f.DONE: np.empty(count - top, np.int64),
            f.TASK_STARTS: tree.task_starts, f.GHOST_STARTS: ghost_starts, f.GHOSTS: ghosts,
            f.TARGETS: targets, f.VECTOR: np.zeros(count + ghost_starts[-1] + LANES),
        })  # fmt: skip
        self._runs = [0, len(jobs) - 1]
        if self._engine.threads > 1 or tree.cost.factorisation > work.BETWEEN_LOOKS:
            self._runs = self._plan_runs(tree, jobs, np.diff(update_starts[jobs]))

    def refactor(self) -> Pausable[bool]:
        """Factorise with the diagonal in SOLVED, and say whether the pivots are sound."""
        self._words[f.FAILED] = self._arrays[f.DONE][:] = 0
        for first, end in pairwise(self._runs):
            if first:
                yield
            self._words[f.NEXT_JOB], self._words[f.LAST_JOB] = first, end - 1
            self._engine.run(_FACTORISE)
            if self._words[f.FAILED]:
                return False
        return True

    def _plan_runs(self, tree: Tree, jobs: Longs, updates: np.ndarray) -> list[int]:
        """The jobs at which a call ends: now and then, and for threads to wait for each other."""
        # A job's work is about the number of its updates, times the length of its columns.
        spent = np.cumsum(updates * np.maximum.reduceat(tree.counts, jobs[:-1]), dtype=float)
        spent *= tree.cost.factorisation / max(spent[-1], 1) / (5 * work.BETWEEN_LOOKS)
        ends = np.flatnonzero(np.diff(spent.astype(int))) + 1
        runs = np.searchsorted(jobs, tree.task_starts[[0, -1]])  # after the leaves and the tasks
        return np.unique(np.r_[0, runs, ends, len(jobs) - 1]).tolist()

    def _homes(self) -> Longs:
        return np.concatenate(
            [
                axis.fields[SOLVED].ctypes.data + 8 * axis.order.slots.astype(np.int64)
                for axis in self._engine.axes
            ]
        )

    def _hold(self, arrays: dict[int, np.ndarray]) -> None:
        self._arrays = arrays
        for word, array in arrays.items():
            self._words[word] = array.ctypes.data
        self._engine.axes[ROWS].attach(self._words.ctypes.data)
