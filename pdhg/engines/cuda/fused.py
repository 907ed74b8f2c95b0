"""The GPU's engine as `FusedStep` needs it: on CuPy's current stream, and seldom waiting."""

import contextlib
import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pdhg.engines import fused
from pdhg.engines.cuda import engine as cuda
from pdhg.errors import InputError
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Matrices
from pdhg_kernels.cuda import build
from pdhg_kernels.cuda.launches import Launch
from pdhg_kernels.cuda.rows import BLOCK
from pdhg_kernels.fields import Field
from pdhg_kernels.layout import COLUMNS
from pdhg_kernels.passes import step
from pdhg_kernels.passes.step import STEPPING
from pdhg_kernels.program import Program, Sums


def _outside_the_pool() -> Any:
    """Allocate outside CuPy's pool, which could reuse memory that another stream still uses.

    CuPy's pool would give it away at once on the stream that allocated it. CUDA's own free waits.
    """
    return cuda.cupy.cuda.using_allocator(None)


class CudaStepEngine(cuda.CudaEngine):
    """Its scalars stay on the device, and its vectors are CuPy's. Only `run` and `rest` wait.

    Its own stream only records graphs, as the default one cannot.
    """

    def __init__(
        self, matrices: Matrices, team: Team, layout: str, programs: fused.Programs
    ) -> None:
        with _outside_the_pool():
            super().__init__(matrices, STEPPING, team, layout=layout)
        with self._on_device(), _outside_the_pool():
            self._rows = [cuda.upload(axis.classes.rows.view(np.uint32)) for axis in self.axes]
            self._slots = [cuda.upload(axis.classes.slots.view(np.uint32)) for axis in self.axes]
            # Every kernel is loaded here, so that no later call waits for one, or fails to build.
            others = fused.RESCHEDULE, fused.RESIDUALS, fused.taking(step.ITERATE, COLUMNS)
            for program in programs.iteration, *programs.updates, *others:
                self._launches(program)

    def execute(self, program: Program, times: int = 1) -> None:
        with self._on_device():
            for launch in self._launches(program) * times:
                launch()

    def run(self, program: Program) -> Sums:
        with self._on_device() as stream:
            _refuse_in_a_capture(stream, "residuals cannot be brought to the host")
            self.execute(program)
            return Sums(program, self.device_scalars.get())

    def repeat(self, program: Program, times: int) -> None:
        with self._on_device() as stream:
            if stream.is_capturing():  # the user's own graph, in which ours cannot be launched
                return self.execute(program, times)
            for done in range(0, times, fused.LONGEST_RUN):
                self._graph(program, min(times - done, fused.LONGEST_RUN)).launch(stream)

    def set_scalars(self, values: dict[int, float]) -> None:
        with self._on_device():
            for index, value in values.items():
                arguments = self.device_scalars, index, float(value)
                cuda.bound(Launch(build.SET_SCALAR, 1, 1, arguments))()

    def put(self, axis: int, field: Field, values: Any) -> None:
        with self._on_device() as stream:
            if not fused.is_on_a_gpu(values):
                _refuse_in_a_capture(stream, "an array of the host cannot be uploaded")
            there = cuda.cupy.asarray(values, np.float64, "C")  # through pinned memory, not waiting
            self._gather(there, self._rows[axis], self.axes[axis].fields[field])

    def get(self, axis: int, field: Field) -> Any:
        with self._on_device():
            found = cuda.cupy.empty(self.counts[axis])
            self._gather(self.axes[axis].fields[field], self._slots[axis], found)
            return found

    def largest(self, axis: int, field: Field) -> float:
        with self._on_device():
            return float(self.axes[axis].fields[field].max().get())

    def copy(self) -> Self:
        with self._on_device() as stream, _outside_the_pool():
            _refuse_in_a_capture(stream, "a step cannot be copied")
            other = copy.copy(self)
            other.axes = [axis.copy() for axis in self.axes]
            other.device_scalars = self.device_scalars.copy()
            other._take_stream()
            return other

    def _take_stream(self) -> None:
        super()._take_stream()
        self._bound: dict[Program, list[Callable[[], None]]] = {}
        self._in_graphs: list[Any] = []  # arrays that a graph of the user's reads or writes

    def _working_stream(self) -> Any:
        return contextlib.nullcontext(cuda.cupy.cuda.get_current_stream())

    def _launches(self, program: Program) -> list[Callable[[], None]]:
        if program not in self._bound:
            self._bound[program] = super()._launches(program)
        return self._bound[program]

    def _gather(self, source: Any, indices: Any, target: Any) -> None:
        grid = indices.shape[0] // BLOCK + 1
        cuda.bound(Launch(build.GATHER, grid, BLOCK, (source, indices, target)))()
        if cuda.cupy.cuda.get_current_stream().is_capturing():
            self._in_graphs += source, target  # the pool must not give them away


def _refuse_in_a_capture(stream: Any, what: str) -> None:
    if stream.is_capturing():
        raise InputError(f"{what} while the stream is capturing a graph")
