"""`FusedStep` on the CPU."""

import functools
from typing import Any

import numpy as np

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.fused import LONGEST_RUN
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import Team, encode
from pdhg_kernels.jit import LongTable
from pdhg_kernels.layout import COLUMNS, ROWS, SCRATCH
from pdhg_kernels.program import Program, Sums

MOST_WORK = 40_000_000  # in one compiled call, in matrix entries


class CpuState:
    """A step's state on the CPU.

    Its threads end with each call, as they would spin while the user's program works.
    """

    def __init__(self, engine: CpuEngine) -> None:
        self._engine, self.work = engine, engine.work
        self._longest = min(max(MOST_WORK // (engine.cost + 1), 1), LONGEST_RUN)

    def run(self, program: Program) -> None:
        with self._engine as engine:
            engine.execute_table(encode(program, engine.has_long_rows))

    def repeat(self, program: Program, times: int) -> None:
        with self._engine as engine:
            for done in range(0, times, self._longest):
                count = min(times - done, self._longest)
                engine.execute_table(_table(program, count, engine.has_long_rows))

    def set_scalars(self, values: dict[int, float]) -> None:
        self._engine.set_scalars(values)

    def holds(self, value: Any) -> bool:
        return False

    def put(self, axis: int, field: int, values: Vector) -> None:
        if field == SCRATCH:  # whose padding may hold a NaN from a run that diverged
            self._engine.fill(axis, field, 0.0)
        self._engine.put(axis, field, values)

    def fill(self, axis: int, field: int, value: float) -> None:
        self._engine.fill(axis, field, value)

    def get(self, axis: int, field: int) -> Vector:
        return self._engine.get(axis, field)

    def measure(self, program: Program, scalars: dict[int, float]) -> Sums:
        with self._engine as engine:
            return engine.measure(program, scalars)

    def largest(self, axis: int, field: int) -> float:
        return float(self._engine.axes[axis].fields[field].max(initial=0.0))

    def copy(self) -> "CpuState":
        axes = self._engine.axes
        engine = CpuEngine((axes[COLUMNS].copy(), axes[ROWS].copy()), Team(self._engine.team.size))
        engine.scalars[:] = self._engine.scalars
        return CpuState(engine)

    def wait(self) -> None:
        pass


@functools.lru_cache(maxsize=32)
def _table(program: Program, repeats: int, long_rows: bool) -> LongTable:
    return np.tile(encode(program, long_rows), (repeats, 1))
