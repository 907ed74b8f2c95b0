"""Parallel arrays that arrive in batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np


class Parts:
    """Arrays that grow batch by batch.

    Each array grows in place. Joining batches would hold the data twice, as the allocator keeps
    small blocks that are freed.
    """

    def __init__(self, *dtypes: Any) -> None:
        self._buffers = [(bytearray(), dtype) for dtype in dtypes]

    def append(self, *arrays: Any) -> None:
        for (buffer, dtype), array in zip(self._buffers, arrays, strict=True):
            buffer += np.ascontiguousarray(array, dtype).data

    def take(self) -> Iterator[Any]:
        """Hand over each array, and let go of it."""
        while self._buffers:
            yield np.frombuffer(*self._buffers.pop(0))
