"""The engine for one NVIDIA GPU. CuPy owns the memory and the stream; a program is one graph."""

import functools
from typing import Any

import cupy
import numpy as np

from pdhg.engines.base import SIDES, Engine
from pdhg.model.validation import Vector
from pdhg.report.tracing import traced
from pdhg_kernels.cpu.packing import ROW_COST, Csr, fits_single
from pdhg_kernels.cuda import build, rows
from pdhg_kernels.cuda.launches import DeviceSide
from pdhg_kernels.jit import compiling
from pdhg_kernels.layout import COLUMNS, ROWS, SCALARS, SCALE, STEP, WEIGHT
from pdhg_kernels.program import Product, Program

_MOST_GRAPHS = 64


def device_name() -> str:
    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()


def free_bytes() -> int:
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def bytes_needed(matrices: tuple[Csr, Csr], fields: int) -> int:
    elements = sum(len(matrix.starts) for matrix in matrices)
    entry = 8 if fits_single(matrices[ROWS].values) else 12
    return 2 * entry * len(matrices[ROWS].values) + (8 * fields + 16) * elements


class CudaEngine(Engine):
    device = "cuda"

    def __init__(self, matrices: tuple[Csr, Csr], fields: int) -> None:
        super().__init__((len(matrices[COLUMNS].starts) - 1, len(matrices[ROWS].starts) - 1))
        self.cost = 2 * len(matrices[ROWS].values) + ROW_COST * sum(self.counts)
        self._device = cupy.cuda.Device()
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self._graphs: dict[Program, Any] = {}
        classes = [rows.classify(matrix.starts) for matrix in matrices]
        single = fits_single(matrices[ROWS].values)
        with self.stream:
            self.sides = [
                DeviceSide(
                    matrices[side],
                    (classes[side], classes[1 - side]),
                    single,
                    fields,
                    cupy.asarray,
                    cupy.zeros,
                )
                for side in SIDES
            ]
            self._scalars = cupy.zeros(SCALARS)
        self._scalars_there = self.scalars.tobytes()
        for side in SIDES:
            for field in SCALE, STEP, WEIGHT:
                self.fill(side, field, 1.0)

    def execute(self, program: Program) -> None:
        """One launch. The scalars go over if they changed, and come back if it may change them."""
        if not program.steps:
            return
        with self._device, self.stream:
            if program not in self._graphs:
                if len(self._graphs) == _MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                self._graphs[program] = self._capture(program), _writes_scalars(program)
            graph, writes_scalars = self._graphs[program]
            with traced("graph"):
                if self.scalars.tobytes() != self._scalars_there:
                    self._scalars.set(self.scalars)
                graph.launch(self.stream)
                if writes_scalars:
                    self._scalars.get(out=self.scalars)
            self._scalars_there = self.scalars.tobytes()

    def _capture(self, program: Program) -> Any:
        launches = [
            launch
            for step in program.placed
            for launch in self.sides[step.side].launches(
                step, self.sides[1 - step.side], self._scalars
            )
        ]
        # Loading a kernel may synchronise, so all are loaded before the capture begins.
        functions = [_load(launch.kernel, self._device.id) for launch in launches]
        self.stream.begin_capture()
        try:
            for function, launch in zip(functions, launches, strict=True):
                function((launch.grid,), (launch.block,), launch.words())
        finally:
            graph = self.stream.end_capture()
        return graph

    def put(self, side: int, field: int, values: Vector) -> None:
        with self._device, self.stream:
            self._field(side, field).set(values[self.sides[side].classes.rows])

    def fill(self, side: int, field: int, value: float) -> None:
        self.put(side, field, np.full(self.counts[side], value))

    def get(self, side: int, field: int) -> Vector:
        with self._device, self.stream:
            return self._field(side, field).get()[self.sides[side].classes.slots]

    def rest(self) -> None:
        self.stream.synchronize()

    def _field(self, side: int, field: int) -> Any:
        return self.sides[side].fields[field, : self.counts[side]]


def _writes_scalars(program: Program) -> bool:
    return any(step.kernel.sums or step.kernel.product == Product.SCALAR for step in program.steps)


@functools.cache
def _load(kernel: build.Kernel, device: int) -> Any:
    with compiling():
        path = build.cubin_path(kernel, int(cupy.cuda.Device(device).compute_capability))
        return cupy.RawModule(path=str(path)).get_function(kernel.name)
