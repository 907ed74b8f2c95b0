"""The CPU's engine as `FusedStep` needs it."""

import functools
from typing import Self

import numpy as np

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.fused import LONGEST_RUN
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import Team, encode
from pdhg_kernels.fields import Field
from pdhg_kernels.jit import LongTable
from pdhg_kernels.layout import SCRATCH
from pdhg_kernels.passes.step import STEPPING
from pdhg_kernels.program import Program


class CpuStepEngine(CpuEngine):
    """Its threads end with each call, as they would spin while the user's program works."""

    def execute(self, program: Program) -> None:
        self.repeat(program, 1)

    def repeat(self, program: Program, times: int) -> None:
        longest = min(self._calls_in_a_part, LONGEST_RUN)
        with self:
            for done in range(0, times, longest):
                self.execute_table(_table(program, min(times - done, longest), self.has_long_rows))

    def put(self, axis: int, field: Field, values: Vector) -> None:
        if field == SCRATCH:  # whose padding may hold a NaN from a run that diverged
            self.fill(axis, field, 0.0)
        super().put(axis, field, values)

    def largest(self, axis: int, field: Field) -> float:
        return float(self.axes[axis].fields[field].max(initial=0.0))

    def copy(self) -> Self:
        other = self.with_fields(STEPPING, None)
        other.team, other.scalars[:] = Team(self.team.size), self.scalars
        for own, its in zip(self.axes, other.axes, strict=True):
            its.fields[:], its.singles[:] = own.fields, own.singles
        return other


@functools.lru_cache(maxsize=64)
def _table(program: Program, repeats: int, long_rows: bool) -> LongTable:
    return np.tile(encode(program, STEPPING, long_rows), (repeats, 1))
