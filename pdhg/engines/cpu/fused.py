"""`FusedStep` on one CPU thread."""

import functools

import numpy as np

from pdhg.engines import fused
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.cpu.team import encode
from pdhg_kernels.jit import LongTable
from pdhg_kernels.layout import ALL_FIELDS
from pdhg_kernels.program import Program


class CpuState:
    def __init__(self, model: Model, settings: fused.Settings) -> None:
        self._engine = engine = CpuEngine.of(model.A, ALL_FIELDS, threads=1)
        self.axes = engine.axes
        engine.scalars[:] = fused.first_scalars(model, settings)
        for place, values in fused.first_fields(model).items():
            engine.put(*place, values)

    def run(self, parts: tuple[int, ...], repeats: int = 1) -> None:
        self._engine.execute_table(_table(parts, repeats, self._engine.has_long_rows))

    def read(self, axis: int, field: int) -> Vector:
        return self._engine.get(axis, field)


@functools.lru_cache(maxsize=32)
def _table(parts: tuple[int, ...], repeats: int, long_rows: bool) -> LongTable:
    return np.tile(encode(Program(*(fused.CALLS[part] for part in parts)), long_rows), (repeats, 1))
