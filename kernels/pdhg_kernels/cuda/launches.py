"""One axis's arrays on the device, and the launches that make up a call."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pdhg_kernels.cpu.product import DOUBLES, SPLIT
from pdhg_kernels.csr import Csr
from pdhg_kernels.cuda import build, rows
from pdhg_kernels.cuda.rows import BLOCK, Classes
from pdhg_kernels.layout import MAX_SUMS, SINGLE_FIELDS
from pdhg_kernels.program import Placed, Product

DeviceArray = Any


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


class DeviceAxis:
    """`upload` copies a host array to the device, and `zeros` makes one there."""

    def __init__(
        self,
        matrix: Csr,
        classes: tuple[Classes, Classes],
        kind: int,
        fields: int,
        upload: Callable[[Any], DeviceArray],
        zeros: Callable[..., DeviceArray],
    ) -> None:
        self.classes = own = classes[0]
        (starts, indices, values), first_pieces, piece_starts = rows.order(matrix, *classes)
        self._starts, self._first_pieces = upload(starts), upload(first_pieces)
        self._piece_starts, self._pieces = upload(piece_starts), len(piece_starts) - 1
        self._entries = (
            upload(indices.view(np.uint32)),
            upload(values if kind in (DOUBLES, SPLIT) else values[:0]),
            upload((values[:0] if kind == DOUBLES else values).astype(np.float32)),
        )
        self._piece_sums = zeros(self._pieces + 1)
        self._partial_sums = zeros((MAX_SUMS, rows.product_blocks(own) + 1))
        # Whole cache lines, so that every field starts on one.
        stride = 32 * (len(own.rows) // 32 + 1)
        self.fields = zeros((fields, stride))
        self.singles = zeros((SINGLE_FIELDS, stride), np.float32)
        self.matrix_bytes = starts.nbytes + 8 * len(indices)
        self.remainder_bytes = 4 * len(indices) * (kind in (DOUBLES, SPLIT))

    def launches(self, call: Placed, other: "DeviceAxis", scalars: DeviceArray) -> Iterator[Launch]:
        kernel, own = call.kernel, self.classes
        x = (other.singles if kernel.product == Product.SINGLE else other.fields)[call.source]
        if kernel.product == Product.SCALAR:
            yield Launch(build.pass_kernel(kernel), 1, 1, (scalars,))
            return
        if kernel.product != Product.NONE and self._pieces:
            arrays = self._piece_starts, *self._entries, self._piece_sums, x, scalars
            yield Launch(build.piece_kernel(kernel.product), self._pieces, BLOCK, (*arrays, call.k))
        plain = kernel.product == Product.NONE
        grid = max(1, -(-len(own.rows) // BLOCK) if plain else rows.product_blocks(own))
        matrix = self._starts, *self._entries, self._first_pieces, self._piece_sums
        vectors = x, self.fields, self.singles, scalars, self._partial_sums
        numbers = len(own.rows), own.first_warp_row, own.first_long_row, call.k
        yield Launch(build.pass_kernel(kernel), grid, BLOCK, (*matrix, *vectors, *numbers))
        if kernel.sums:
            arguments = self._partial_sums, scalars, grid, call.into
            yield Launch(build.FINISH_SUMS, len(kernel.sums), BLOCK, arguments)
