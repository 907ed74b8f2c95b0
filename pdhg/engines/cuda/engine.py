"""The engine for one NVIDIA GPU. CuPy owns the memory and the stream; a program is one graph."""

import contextlib
import functools
import itertools
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import cupy
from cuda.bindings import nvjitlink
from cupy.cuda.compiler import CompileException

from pdhg.engines import work
from pdhg.engines.base import DeviceFailure, Engine
from pdhg.engines.cuda import require_unforked
from pdhg.model.validation import Vector
from pdhg.report import notices
from pdhg.report.tracing import traced
from pdhg_kernels.cpu.product import DOUBLES, SINGLE_VALUES, SMALL_INTEGERS
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Matrices, iteration_cost, never_stop
from pdhg_kernels.cuda import build, rows
from pdhg_kernels.cuda.launches import CsrAxis, DeviceAxis, Launch, SlicedAxis, launches_of
from pdhg_kernels.fields import Field, Fields
from pdhg_kernels.jit import compiling
from pdhg_kernels.layout import AXES, COLUMNS, LONGEST_BLOCK, ROWS, SCALARS
from pdhg_kernels.program import Product, Program

MOST_GRAPHS = 64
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


def bytes_needed(matrices: Matrices, fields: Fields) -> int:
    entry = 8 if kind_of_values(matrices[ROWS].values) in (SINGLE_VALUES, SMALL_INTEGERS) else 16
    element = 8 * len(fields.doubles) + 4 * len(fields.singles) + 8
    return sum(entry * len(matrix.values) + element * len(matrix.starts) for matrix in matrices)


def block_length(cost: int) -> int:
    """A block should outlast the host's turn several times over."""
    least = Engine.shortest_block
    blocks = work.BETWEEN_LOOKS * work.GPU_SPEED // (least * cost + 1)
    return least * min(max(blocks, 1), LONGEST_BLOCK // least)


@contextlib.contextmanager
def reporting_failures() -> Iterator[None]:
    """Turn the errors of the driver, runtime, pool and compiler into DeviceFailure."""
    try:
        yield
    except (RuntimeError, MemoryError, nvjitlink.nvJitLinkError, CompileException) as error:
        raise DeviceFailure(f"the GPU failed ({type(error).__name__}: {error})") from error


class CudaEngine(Engine):
    """The matrix, fields and scalars on a GPU, in either layout, with a stream of their own."""

    device = "cuda"
    is_remote = True

    def __init__(
        self,
        matrices: Matrices,
        fields: Fields,
        team: Team,
        watch: Callable[[], None] = never_stop,
        layout: str = "sliced",
    ) -> None:
        counts = len(matrices[COLUMNS].starts) - 1, len(matrices[ROWS].starts) - 1
        super().__init__(counts, fields, team)
        self.cost = iteration_cost(len(matrices[ROWS].values), sum(counts))
        self.work = self.cost / work.GPU_SPEED + work.GPU_LAUNCHES
        self.shortest_block, kind = block_length(self.cost), kind_of_values(matrices[ROWS].values)
        self.fits_single = kind != DOUBLES
        self._in_flight: list[Vector] = []  # an upload returns before it has read its source
        self._scalars_there = self.scalars.tobytes()
        stored: Any = matrices if layout == "csr" else rows.lay_out(matrices, kind, team, watch)
        with reporting_failures():
            self._device = cupy.cuda.Device()
            self._take_stream()
        with self._on_device():
            make = CsrAxis if layout == "csr" else SlicedAxis
            self.axes: list[DeviceAxis] = [make(own, fields, upload, cupy.zeros) for own in stored]
            self.device_scalars = cupy.zeros(SCALARS)
        for axis, field in itertools.product(AXES, fields.doubles):
            if field.initial:
                self.fill(axis, field, field.initial)

    def execute(self, program: Program) -> None:
        """Launch the program's graph. The scalars are copied over and back only if need be."""
        if not program.calls:
            return
        with self._on_device():
            graph = self._graph(program, 1)
            with traced("graph"):
                if self.scalars.tobytes() != self._scalars_there:
                    self._in_flight.append(self.scalars.copy())
                    self.device_scalars.set(self._in_flight[-1])
                graph.launch(self.stream)
                if _writes_scalars(program):
                    self.device_scalars.get(out=self.scalars)
                    self._in_flight.clear()
            self._scalars_there = self.scalars.tobytes()

    def put(self, axis: int, field: Field, values: Vector) -> None:
        ordered = values[self.axes[axis].classes.rows]
        with self._on_device():
            self.axes[axis].elements(field).set(ordered)
            self.stream.synchronize()

    def fill(self, axis: int, field: Field, value: float) -> None:
        with self._on_device():
            bound(self.axes[axis].filling(field, value))()

    def get(self, axis: int, field: Field) -> Vector:
        with self._on_device():
            return self.axes[axis].elements(field).get()[self.axes[axis].classes.slots]

    def rest(self) -> None:
        super().rest()
        with contextlib.suppress(DeviceFailure), self._on_device() as stream:
            stream.synchronize()  # of a failure, the next use will tell

    def _take_stream(self) -> None:
        """Get a stream of its own, and begin with no graphs."""
        idle = _idle_streams.setdefault(self._device.id, [])
        try:
            self.stream = idle.pop()
        except IndexError:
            self.stream = cupy.cuda.Stream(non_blocking=True)
        weakref.finalize(self, idle.append, self.stream)
        self._graphs: dict[tuple[Program, int], Any] = {}

    def _working_stream(self) -> Any:
        return self.stream

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[Any]:
        require_unforked()
        with reporting_failures(), self._device, self._working_stream() as stream:
            yield stream

    def _launches(self, program: Program) -> list[Callable[[], None]]:
        program.require_fields(self.fields)
        return list(map(bound, launches_of(program, self.axes, self.device_scalars)))

    def _graph(self, program: Program, times: int) -> Any:
        if (graph := self._graphs.pop((program, times), None)) is None:
            if len(self._graphs) == MOST_GRAPHS:
                del self._graphs[next(iter(self._graphs))]  # the one that was used longest ago
            launches = self._launches(program) * times
            with self.stream:
                graph = capture(launches, self.stream)
        self._graphs[program, times] = graph
        return graph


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


@functools.lru_cache(maxsize=256)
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
