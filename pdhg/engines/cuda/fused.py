"""`FusedStep` on a GPU, in either layout. All its work goes on CuPy's current stream."""

import abc
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdhg.engines import fused
from pdhg.engines.cuda import engine as cuda
from pdhg.model.minimisation import Model
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.csr import Csr
from pdhg_kernels.cuda import build
from pdhg_kernels.cuda.launches import Launch
from pdhg_kernels.cuda.rows import BLOCK, WARP
from pdhg_kernels.layout import ALL_FIELDS, COLUMNS, COST, CURRENT, HELD, LOWER, ROWS, STEP, UPPER
from pdhg_kernels.program import Program

MOST_GRAPHS = 16
ENTRIES_PER_THREAD = 2, 64  # in a row of the mean length; and at most, before a row gets a block


class DeviceState(abc.ABC):
    def __init__(self) -> None:
        self._device = cuda.cupy.cuda.Device()
        self._recorder = cuda.cupy.cuda.Stream(non_blocking=True)  # the default cannot capture
        self._graphs: dict[tuple[tuple[int, ...], int], Any] = {}

    @abc.abstractmethod
    def launches(self, part: int) -> Iterator[Launch]: ...

    def run(self, parts: tuple[int, ...], repeats: int = 1) -> None:
        with self._device:
            if (parts, repeats) not in self._graphs:
                if len(self._graphs) == MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                once = [launch for part in parts for launch in self.launches(part)]
                with self._recorder:
                    self._graphs[parts, repeats] = cuda.capture(once * repeats, self._recorder)
            self._graphs[parts, repeats].launch(cuda.cupy.cuda.get_current_stream())


class SlicedState(DeviceState):
    def __init__(self, model: Model, settings: fused.Settings) -> None:
        super().__init__()
        matrices, kind = (model.matrix.by_column(), model.matrix.rows), kind_of_values(model.A.data)
        self.axes = cuda.upload_axes(matrices, kind, ALL_FIELDS)
        classes = [axis.classes for axis in self.axes]
        self._slots = [cuda.upload(own.slots) for own in classes]
        self._scalars = cuda.upload(fused.first_scalars(model, settings))
        for (axis, field), values in fused.first_fields(model).items():
            self.axes[axis].fields[field, : len(values)].set(ordered := values[classes[axis].rows])
            cuda.cupy.cuda.get_current_stream().synchronize()  # it has then read `ordered`
            del ordered

    def launches(self, part: int) -> Iterator[Launch]:
        (call,) = Program(fused.CALLS[part]).placed
        return self.axes[call.axis].launches(call, self.axes[1 - call.axis], self._scalars)

    def read(self, axis: int, field: int) -> Any:
        with self._device:
            return self.axes[axis].fields[field].take(self._slots[axis])


class CsrAxis:
    """One axis's rows as plain CSR, with the grid for them and AdaGrad's state."""

    def __init__(self, matrix: Csr) -> None:
        lengths, zeros = np.diff(matrix.starts), cuda.cupy.zeros
        threads = len(matrix.values) / max(len(lengths), 1) / ENTRIES_PER_THREAD[0]
        bits = int(np.clip(threads, 1, WARP)).bit_length() - 1
        longest = ENTRIES_PER_THREAD[1] << bits
        long_rows = np.flatnonzero(lengths > longest).astype(np.int32)
        arrays = matrix.starts, matrix.indices.view(np.uint32), matrix.values, long_rows
        self.matrix = (*map(cuda.upload, arrays), bits, longest)
        self.count = count = len(lengths)
        self.grid = len(long_rows) + (count << bits) // BLOCK + 1
        self.partial, self.norm = zeros((1, self.grid)), zeros(1)
        self.adagrad = zeros(count, np.float32), zeros(count, np.float32), self.norm


class CsrState(DeviceState):
    def __init__(self, model: Model, settings: fused.Settings) -> None:
        super().__init__()
        self._axes, self._settings = (
            (CsrAxis(model.matrix.by_column()), CsrAxis(model.matrix.rows)),
            settings,
        )
        fields = fused.first_fields(model) | {(ROWS, CURRENT): np.zeros(len(model.row_lower))}
        self._fields = {place: cuda.upload(values) for place, values in fields.items()}

    def launches(self, part: int) -> Iterator[Launch]:
        axis = fused.CALLS[part].axis
        own, (step_sizes, rate, normalize) = self._axes[axis], self._settings
        field = functools.partial(self._field, axis)
        update = field(STEP), *own.adagrad, step_sizes[axis], rate, int(normalize)
        if part in (fused.UPDATE_T, fused.UPDATE_SIGMA):
            yield Launch(build.CSR_UPDATE, own.count // BLOCK + 1, BLOCK, update)
            return
        kernel, data = (build.CSR_PRIMAL, COST) if axis == COLUMNS else (build.CSR_DUAL, HELD)
        vectors = self._field(1 - axis, CURRENT), *map(field, (data, LOWER, UPPER, CURRENT))
        yield Launch(kernel, own.grid, BLOCK, (*own.matrix, *vectors, own.partial, *update))
        yield Launch(build.FINISH_SUMS, 1, BLOCK, (own.partial, own.norm, own.grid, 0))

    def read(self, axis: int, field: int) -> Any:
        with self._device:
            return self._field(axis, field).copy()

    def _field(self, axis: int, field: int) -> Any:
        return self._fields[axis, field]
