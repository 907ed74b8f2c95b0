"""`FusedStep` on a GPU, in either layout. All its work goes on CuPy's current stream."""

import contextlib
import copy
import os
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from pdhg.engines import fused, work
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cuda import FORKED, availability
from pdhg.engines.cuda import engine as cuda
from pdhg.errors import InputError
from pdhg.model.matrix import Matrix
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Csr
from pdhg_kernels.cuda import build
from pdhg_kernels.cuda.launches import CsrAxis, DeviceAxis, Launch, SlicedAxis, launches_of
from pdhg_kernels.cuda.rows import BLOCK, lay_out
from pdhg_kernels.layout import ALL_FIELDS, COLUMNS, ROWS, SCALARS
from pdhg_kernels.passes import step
from pdhg_kernels.program import Program, Sums

MOST_GRAPHS = 16


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        with cuda.reporting_failures():
            yield
    except DeviceFailure as failure:
        raise availability.refusal(failure) from failure


def _outside_the_pool() -> Any:
    """Allocate outside CuPy's pool, which could reuse memory that another stream still uses.

    CuPy's pool would give it away at once on the stream that allocated it. CUDA's own free waits.
    """
    return cuda.cupy.cuda.using_allocator(None)


def _upload(matrices: tuple[Csr, Csr], layout: str, team: Team) -> list[DeviceAxis]:
    rest = ALL_FIELDS, cuda.upload, cuda.cupy.zeros
    if layout == "csr":
        return [CsrAxis(own, *rest) for own in matrices]
    sliced = lay_out(matrices, kind_of_values(matrices[ROWS].values), team)
    return [SlicedAxis(own, *rest) for own in sliced]


class DeviceState:
    def __init__(self, matrix: Matrix, layout: str, programs: fused.Programs, team: Team) -> None:
        matrices, self._process = (matrix.by_column(), matrix.rows), os.getpid()
        self.work: float = cuda.iteration_cost(matrices) + work.PYTHON_PER_ITERATION
        with _refusing():
            availability.try_out()
        with _refusing(), _outside_the_pool():
            self._device = cuda.cupy.cuda.Device()
            self._recorder = cuda.cupy.cuda.Stream(non_blocking=True)  # the default cannot capture
            self._scalars = cuda.cupy.zeros(SCALARS)
            self._axes = _upload(matrices, layout, team)
            self._rows = [cuda.upload(axis.classes.rows.view(np.uint32)) for axis in self._axes]
            self._slots = [cuda.upload(axis.classes.slots.view(np.uint32)) for axis in self._axes]
            self._forget_addresses()
            # Every kernel is loaded here, so that no later call waits for one, or fails to build.
            others = fused.RESCHEDULE, fused.RESIDUALS, fused.taking(step.ITERATE, COLUMNS)
            for program in programs.iteration, *programs.updates, *others:
                self._launches(program)

    def run(self, program: Program) -> None:
        with self._on_device():
            for launch in self._launches(program):
                launch()

    def repeat(self, program: Program, times: int) -> None:
        with self._on_device() as stream:
            if stream.is_capturing():  # the user's own graph, in which ours cannot be launched
                for launch in self._launches(program) * times:
                    launch()
                return
            for done in range(0, times, fused.LONGEST_RUN):
                self._graph(program, min(times - done, fused.LONGEST_RUN)).launch(stream)

    def set_scalars(self, values: dict[int, float]) -> None:
        with self._on_device():
            for index, value in values.items():
                cuda.bound(Launch(build.SET_SCALAR, 1, 1, (self._scalars, index, float(value))))()

    def holds(self, value: Any) -> bool:
        return hasattr(value, "__cuda_array_interface__")

    def put(self, axis: int, field: int, values: Any) -> None:
        with self._on_device() as stream:
            if not self.holds(values):
                _refuse_in_a_capture(stream, "an array of the host cannot be uploaded")
            there = cuda.cupy.asarray(values, np.float64, "C")  # through pinned memory, not waiting
            self._gather(there, self._rows[axis], self._axes[axis].fields[field])

    def fill(self, axis: int, field: int, value: float) -> None:
        with self._on_device():
            cuda.bound(self._axes[axis].filling(field, value))()

    def get(self, axis: int, field: int) -> Any:
        with self._on_device():
            found = cuda.cupy.empty(self._axes[axis].count)
            self._gather(self._axes[axis].fields[field], self._slots[axis], found)
            return found

    def measure(self, program: Program, scalars: dict[int, float]) -> Sums:
        with self._on_device() as stream:
            _refuse_in_a_capture(stream, "residuals cannot be brought to the host")
            self.set_scalars(scalars)
            self.run(program)
            return Sums(program, self._scalars.get())

    def largest(self, axis: int, field: int) -> float:
        with self._on_device():
            return float(self._axes[axis].fields[field].max().get())

    def copy(self) -> Self:
        with self._on_device() as stream, _outside_the_pool():
            _refuse_in_a_capture(stream, "a step cannot be copied")
            other = copy.copy(self)
            other._axes, other._scalars = [axis.copy() for axis in self._axes], self._scalars.copy()
            other._recorder = cuda.cupy.cuda.Stream(non_blocking=True)
            other._forget_addresses()
            return other

    def wait(self) -> None:
        with self._on_device() as stream:
            stream.synchronize()

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[Any]:
        if os.getpid() != self._process:
            raise availability.refusal(FORKED)
        with _refusing(), self._device:
            yield cuda.cupy.cuda.get_current_stream()

    def _forget_addresses(self) -> None:
        self._bound: dict[Program, list[Callable[[], None]]] = {}
        self._graphs: dict[tuple[Program, int], Any] = {}
        self._in_graphs: list[Any] = []  # arrays that a graph of the user's reads or writes

    def _gather(self, source: Any, indices: Any, target: Any) -> None:
        grid = indices.shape[0] // BLOCK + 1
        cuda.bound(Launch(build.GATHER, grid, BLOCK, (source, indices, target)))()
        if cuda.cupy.cuda.get_current_stream().is_capturing():
            self._in_graphs += source, target  # the pool must not give them away

    def _launches(self, program: Program) -> list[Callable[[], None]]:
        if program not in self._bound:
            launches = launches_of(program, self._axes, self._scalars)
            self._bound[program] = list(map(cuda.bound, launches))
        return self._bound[program]

    def _graph(self, program: Program, times: int) -> Any:
        if (graph := self._graphs.pop((program, times), None)) is None:
            if len(self._graphs) == MOST_GRAPHS:
                del self._graphs[next(iter(self._graphs))]  # the one that was used longest ago
            launches = self._launches(program) * times
            with self._recorder:
                graph = cuda.capture(launches, self._recorder)
        self._graphs[program, times] = graph
        return graph


def _refuse_in_a_capture(stream: Any, what: str) -> None:
    if stream.is_capturing():
        raise InputError(f"{what} while the stream is capturing a graph")
