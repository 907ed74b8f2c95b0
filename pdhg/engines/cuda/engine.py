"""The engine for one NVIDIA GPU. CuPy owns the memory and the stream; a program is one graph."""

import contextlib
import functools
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import cupy
from cuda.bindings import nvjitlink
from cupy.cuda.compiler import CompileException

from pdhg.engines.base import AXES, DeviceFailure, Engine
from pdhg.engines.cuda import FORKED
from pdhg.model.validation import Vector
from pdhg.report import notices
from pdhg.report.tracing import traced
from pdhg_kernels.cpu.product import DOUBLES, SINGLE_VALUES, SMALL_INTEGERS
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import ROW_COST, Csr, never_stop
from pdhg_kernels.cuda import build, rows
from pdhg_kernels.cuda.launches import Launch, SlicedAxis, launches_of
from pdhg_kernels.jit import compiling
from pdhg_kernels.layout import (
    COLUMNS,
    LONGEST_BLOCK,
    MOVEMENT,
    ROWS,
    SCALARS,
    SCALE,
    SINGLE_FIELDS,
    STEP,
)
from pdhg_kernels.program import Product, Program

_MOST_GRAPHS = 64
# A block should outlast the host's turn several times over: 10 ms, at 100 entries to the ns.
WORK_IN_A_BLOCK = 1_000_000_000
_idle_streams: dict[int, list[Any]] = {}  # by device; CuPy's pool reuses memory within a stream


def device_name() -> str:
    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()


def why_too_old() -> str | None:
    capability = int(cupy.cuda.Device().compute_capability)
    if capability < 70:
        return f"this GPU (sm_{capability}) is too old: the compiler needs sm_70 or later"
    if capability < 75 and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
        return (
            f"CUDA 13 does not serve this GPU (sm_{capability}). "
            "Install the extra 'cuda12' in place of 'cuda13', in a new environment"
        )
    return None


def free_bytes() -> int:
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def bytes_needed(matrices: tuple[Csr, Csr], fields: int) -> int:
    elements = sum(len(matrix.starts) for matrix in matrices)
    entry = 8 if kind_of_values(matrices[ROWS].values) in (SINGLE_VALUES, SMALL_INTEGERS) else 16
    return 2 * entry * len(matrices[ROWS].values) + (8 * fields + 4 * SINGLE_FIELDS + 8) * elements


def iteration_cost(matrices: tuple[Csr, Csr]) -> int:
    return sum(len(matrix.values) + ROW_COST * (len(matrix.starts) - 1) for matrix in matrices)


def block_length(cost: int) -> int:
    return 40 * min(max(WORK_IN_A_BLOCK // (40 * cost + 1), 1), LONGEST_BLOCK // 40)


@contextlib.contextmanager
def reporting_failures() -> Iterator[None]:
    """Turn the errors of the driver, runtime, pool and compiler into DeviceFailure."""
    try:
        yield
    except (RuntimeError, MemoryError, nvjitlink.nvJitLinkError, CompileException) as error:
        raise DeviceFailure(f"the GPU failed ({type(error).__name__}: {error})") from error


class CudaEngine(Engine):
    device = "cuda"
    is_remote = True

    def __init__(
        self,
        matrices: tuple[Csr, Csr],
        fields: int,
        team: Team | None = None,
        watch: Callable[[], None] = never_stop,
    ) -> None:
        super().__init__((len(matrices[COLUMNS].starts) - 1, len(matrices[ROWS].starts) - 1))
        self.cost = iteration_cost(matrices)
        self.shortest_block, self._process = block_length(self.cost), os.getpid()
        self._graphs: dict[Program, Any] = {}
        self._in_flight: list[Vector] = []  # an upload returns before it has read its source
        kind = kind_of_values(matrices[ROWS].values)
        self.fits_single = kind != DOUBLES
        sliced = rows.lay_out(matrices, kind, team or Team(1), watch)
        with reporting_failures():
            self._device = cupy.cuda.Device()
            idle = _idle_streams.setdefault(self._device.id, [])
            try:
                self.stream = idle.pop()
            except IndexError:
                self.stream = cupy.cuda.Stream(non_blocking=True)
            weakref.finalize(self, idle.append, self.stream)
        with self._on_device():
            self.axes = [SlicedAxis(own, fields, upload, cupy.zeros) for own in sliced]
            self.device_scalars = cupy.zeros(SCALARS)
        self._scalars_there = self.scalars.tobytes()
        for axis in AXES:
            for field in SCALE, STEP, MOVEMENT:
                self.fill(axis, field, 1.0)

    def execute(self, program: Program) -> None:
        """Launch the program's graph. The scalars are copied over and back only if need be."""
        if not program.calls:
            return
        with self._on_device():
            if program not in self._graphs:
                if len(self._graphs) == _MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                launches = launches_of(program, self.axes, self.device_scalars)
                graph = capture(list(map(bound, launches)), self.stream)
                self._graphs[program] = graph, _writes_scalars(program)
            graph, writes_scalars = self._graphs[program]
            with traced("graph"):
                if self.scalars.tobytes() != self._scalars_there:
                    self._in_flight.append(self.scalars.copy())
                    self.device_scalars.set(self._in_flight[-1])
                graph.launch(self.stream)
                if writes_scalars:
                    self.device_scalars.get(out=self.scalars)
                    self._in_flight.clear()
            self._scalars_there = self.scalars.tobytes()

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[None]:
        if os.getpid() != self._process:
            raise DeviceFailure(FORKED)
        with reporting_failures(), self._device, self.stream:
            yield

    def put(self, axis: int, field: int, values: Vector) -> None:
        ordered = values[self.axes[axis].classes.rows]
        with self._on_device():
            self._field(axis, field).set(ordered)
            self.stream.synchronize()

    def fill(self, axis: int, field: int, value: float) -> None:
        with self._on_device():
            bound(self.axes[axis].filling(field, value))()

    def get(self, axis: int, field: int) -> Vector:
        with self._on_device():
            return self._field(axis, field).get()[self.axes[axis].classes.slots]

    def rest(self) -> None:
        with contextlib.suppress(DeviceFailure), self._on_device():  # the next use will tell
            self.stream.synchronize()

    def _field(self, axis: int, field: int) -> Any:
        return self.axes[axis].fields[field, : self.counts[axis]]


def upload(host: Any) -> Any:
    """Copy to the device on the current stream, without CuPy's pinned buffers, which would stay."""
    there = cupy.zeros(host.shape, host.dtype)
    there.set(host)
    cupy.cuda.get_current_stream().synchronize()
    return there


def bound(launch: Launch) -> Callable[[], None]:
    """The launch as a call, on the stream that is current then.

    It loads the kernel now, since that may synchronise.
    """
    function = _load(launch.kernel, cupy.cuda.Device().id)
    return functools.partial(function, (launch.grid,), (launch.block,), launch.words())


def capture(launches: list[Callable[[], None]], stream: Any) -> Any:
    """A graph of these launches. The stream must be the current one, and not the default."""
    stream.begin_capture()
    try:
        for launch in launches:
            launch()
    finally:
        graph = stream.end_capture()
    return graph


def _writes_scalars(program: Program) -> bool:
    return any(call.kernel.sums or call.kernel.product == Product.SCALAR for call in program.calls)


@functools.cache
def _load(kernel: build.Kernel, device: int) -> Any:
    with compiling():
        capability = int(cupy.cuda.Device(device).compute_capability)
        try:
            path = build.cubin_path(kernel, capability, notices.compiling_for_the_gpu)
        except Exception as error:  # the compiler's errors have no common base, and disks fill up
            cause = f"{type(error).__name__}: {error}"
            raise DeviceFailure(f"the kernel {kernel.name} could not be built ({cause})") from error
        return cupy.RawModule(path=str(path)).get_function(kernel.name)
