"""One axis's arrays on the device, in either layout, and the launches that make up a program."""

import abc
import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pdhg_kernels.csr import Csr
from pdhg_kernels.cuda import build, rows
from pdhg_kernels.cuda.rows import BLOCK, WARP, Classes, SlicedRows
from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import MAX_SUMS
from pdhg_kernels.program import Placed, Product, Program

DeviceArray = Any
Upload = Callable[[Any], DeviceArray]  # copies a host array to the device
Zeros = Callable[..., DeviceArray]  # makes one there
# Over CSR: in a row of the mean length; and at most, before a row gets a block.
ENTRIES_PER_THREAD = 2, 64


class Launch(NamedTuple):
    kernel: build.Kernel
    grid: int
    block: int
    arguments: tuple[Any, ...]

    def words(self) -> tuple[Any, ...]:
        """The parameters as numba-cuda-mlir lays them out.

        An array is its address twice, an offset, its shape, and its strides in elements.
        """
        words: list[Any] = []
        for argument in self.arguments:
            if isinstance(argument, int):
                words.append(np.int64(argument))
            elif isinstance(argument, float):
                words.append(np.float64(argument))
            else:
                strides = (stride // argument.itemsize for stride in argument.strides)
                words += [argument, argument, *map(np.int64, (0, *argument.shape, *strides))]
        return tuple(words)


class DeviceAxis(abc.ABC):
    """An axis's fields. A subclass has its rows of the matrix, whose products take `grid` blocks.

    Attributes:
        classes: Which slot each element has.
    """

    def __init__(self, classes: Classes, grid: int, fields: Fields, zeros: Zeros) -> None:
        self.classes, self.count, self.grid = classes, len(classes.rows), max(grid, 1)
        self.partial_sums = zeros((MAX_SUMS, self.grid))
        # Whole cache lines, so that every field starts on one.
        stride = 32 * (self.count // 32 + 1)
        self.fields = zeros((len(fields.doubles), stride))
        self.singles = zeros((len(fields.singles), stride), np.float32)

    def copy(self) -> Self:
        """A copy that shares the matrix, and nothing that a kernel writes."""
        other = copy.copy(self)
        other.fields, other.singles = self.fields.copy(), self.singles.copy()
        other.partial_sums = self.partial_sums.copy()
        return other

    def elements(self, field: int) -> DeviceArray:
        return self.fields[field, : self.count]

    def filling(self, field: int, value: float) -> Launch:
        arguments = self.elements(field), float(value)
        return Launch(build.FILL, self.count // BLOCK + 1, BLOCK, arguments)

    def launches(self, call: Placed, other: "DeviceAxis", scalars: DeviceArray) -> Iterator[Launch]:
        """The launches of a pass. The last leaves its blocks' sums in `partial_sums`."""
        kernel, state = call.kernel, (self.fields, self.singles, scalars, self.partial_sums, call.k)
        if kernel.product == Product.NONE:
            grid = max(1, -(-self.count // BLOCK))
            yield Launch(build.pass_kernel(kernel), grid, BLOCK, (*state, self.count))
        else:
            x = (other.singles if kernel.product == Product.SINGLE else other.fields)[call.source]
            yield from self._with_product(call, x, scalars, state)

    @abc.abstractmethod
    def _with_product(
        self, call: Placed, x: DeviceArray, scalars: DeviceArray, state: tuple[Any, ...]
    ) -> Iterator[Launch]: ...


class SlicedAxis(DeviceAxis):
    """An axis in slices."""

    def __init__(self, own: SlicedRows, fields: Fields, upload: Upload, zeros: Zeros) -> None:
        super().__init__(own.classes, rows.product_blocks(own.classes), fields, zeros)
        self.starts, self.first_pieces = upload(own.starts), upload(own.first_pieces)
        self.piece_starts, self.pieces = upload(own.piece_starts), len(own.piece_starts) - 1
        self.entries = upload(own.indices.view(np.uint32)), upload(own.doubles), upload(own.singles)
        self.piece_sums = zeros(self.pieces + 1)
        self.matrix_bytes = own.starts.nbytes + 8 * len(own.indices)
        self.remainder_bytes = 4 * len(own.doubles)

    def copy(self) -> Self:
        other = super().copy()
        other.piece_sums = self.piece_sums.copy()
        return other

    def _with_product(
        self, call: Placed, x: DeviceArray, scalars: DeviceArray, state: tuple[Any, ...]
    ) -> Iterator[Launch]:
        if self.pieces:
            arrays = self.piece_starts, *self.entries, self.piece_sums, x, scalars, call.k
            yield Launch(build.piece_kernel(call.kernel.product), self.pieces, BLOCK, arrays)
        matrix = self.starts, *self.entries, self.first_pieces, self.piece_sums
        counts = self.count, self.classes.first_warp_row, self.classes.first_long_row
        arguments = *matrix, x, *state, *counts
        yield Launch(build.pass_kernel(call.kernel), self.grid, BLOCK, arguments)


class CsrAxis(DeviceAxis):
    """Plain CSR, with each element in the slot of its own number."""

    def __init__(self, matrix: Csr, fields: Fields, upload: Upload, zeros: Zeros) -> None:
        count = len(lengths := np.diff(matrix.starts))
        threads = len(matrix.values) / max(count, 1) / ENTRIES_PER_THREAD[0]
        bits = int(np.clip(threads, 1, WARP)).bit_length() - 1
        longest = ENTRIES_PER_THREAD[1] << bits
        long_rows = np.flatnonzero(lengths > longest).astype(np.int32)
        arrays = matrix.starts, matrix.indices.view(np.uint32), matrix.values, long_rows
        self._matrix = (*map(upload, arrays), bits, longest)
        order, grid = np.arange(count, dtype=np.int32), len(long_rows) + (count << bits) // BLOCK
        super().__init__(Classes(order, order, count, count), grid + 1, fields, zeros)

    def _with_product(
        self, call: Placed, x: DeviceArray, scalars: DeviceArray, state: tuple[Any, ...]
    ) -> Iterator[Launch]:
        yield Launch(build.csr_kernel(call.kernel), self.grid, BLOCK, (*self._matrix, x, *state))


def launches_of(program: Program, axes: Sequence[DeviceAxis], scalars: DeviceArray) -> list[Launch]:
    found: list[Launch] = []
    for call in program.placed:
        kernel, own = call.kernel, axes[call.axis]
        if kernel.product != Product.SCALAR:
            found += own.launches(call, axes[1 - call.axis], scalars)
            if kernel.sums:
                sums = own.partial_sums, scalars, found[-1].grid, call.into
                found.append(Launch(build.FINISH_SUMS, len(kernel.sums), BLOCK, sums))
        elif found and found[-1][:2] == (build.FINISH_SUMS, 1):
            arguments = *found[-1].arguments, call.k
            found[-1] = Launch(build.finishing_kernel(kernel), 1, BLOCK, arguments)
        else:
            found.append(Launch(build.pass_kernel(kernel), 1, 1, (scalars, call.k)))
    return found
