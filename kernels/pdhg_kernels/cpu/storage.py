"""Chooses and writes the formats of a packed matrix, which `product` reads."""

from typing import Any

import numpy as np

from pdhg_kernels.cpu.machine import bits_of, bytes_at, floats_at, ints_at, shorts_at, singles_at
from pdhg_kernels.cpu.product import DOUBLES, SHORT_INDICES, SINGLE_VALUES, SMALL_INTEGERS, SPLIT
from pdhg_kernels.jit import ConstFloats, inline, kernel

VALUE_BYTES = {DOUBLES: 8, SINGLE_VALUES: 4, SPLIT: 4, SMALL_INTEGERS: 1}
FROM_WIDEST = DOUBLES, SPLIT, SINGLE_VALUES, SMALL_INTEGERS
_RANGE = 1e30


@kernel
def kind_of_values(values: ConstFloats) -> int:
    """The most compact format that holds each of the values exactly."""
    large = inexact = extreme = False
    for k in range(len(values)):
        size = abs(values[k])
        large |= (size > 127.0) | (np.floor(size) != size)
        inexact |= np.float32(size) != size
        extreme |= (size > _RANGE) | (size < 1.0 / _RANGE)
    return DOUBLES if extreme else SPLIT if inexact else SINGLE_VALUES if large else SMALL_INTEGERS


@inline
def put_entry(arrays: Any, place: int, index: int, value: float) -> None:
    storage, indices, values, remainders = arrays
    if storage & SHORT_INDICES:
        shorts_at(indices)[place] = index
    else:
        ints_at(indices)[place] = index
    if storage & 3 == DOUBLES:
        floats_at(values)[place] = value
    elif storage & 3 == SMALL_INTEGERS:
        bytes_at(values)[place] = np.int32(value)
    else:
        singles_at(values)[place] = rounded = np.float32(value)
        if storage & 3 == SPLIT:
            ints_at(remainders)[place] = bits_of(value) - bits_of(np.float64(rounded))
