"""A hash table that numbers names in order of first appearance."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pdhg_kernels.jit import Bytes, ConstBytes, ConstLongs, Ints, Longs, at, kernel

_SEPARATOR = ord("\n")


@kernel
def _look_up(
    text: ConstBytes,
    starts: ConstLongs,
    stops: ConstLongs,
    table: Ints,
    pool: Bytes,
    offsets: Longs,
    count: int,
    insert: bool,
    found: Ints,
) -> int:
    """Number each token; `table` holds a name's number plus one. Returns the count of names."""
    mask = np.uint64(len(table) - 1)
    for token in range(len(starts)):
        start, length = starts[token], stops[token] - starts[token]
        code = np.uint64(14695981039346656037)
        for k in range(length):
            code = (code ^ np.uint64(text[at(start + k)])) * np.uint64(1099511628211)
        slot = (code ^ (code >> np.uint64(29))) & mask
        while table[slot]:
            first = offsets[at(table[slot] - 1)]
            if offsets[at(table[slot])] - first - 1 == length:
                k = 0
                while k < length and pool[at(first + k)] == text[at(start + k)]:
                    k += 1
                if k == length:
                    break
            slot = (slot + np.uint64(1)) & mask
        if insert and not table[slot]:
            first = offsets[count]
            for k in range(length):
                pool[at(first + k)] = text[at(start + k)]
            pool[first + length] = _SEPARATOR
            count += 1
            offsets[count] = first + length + 1
            table[slot] = count
        found[token] = table[slot] - 1
    return count


def _grown(array: Any, size: int) -> Any:
    if size <= len(array):
        return array
    larger = np.zeros(max(size, 2 * len(array)), array.dtype)
    larger[: len(array)] = array
    return larger


class NameTable:
    def __init__(self, names: Iterable[bytes] = ()) -> None:
        self.count = 0
        self._table = np.zeros(64, np.int32)
        self._pool = np.zeros(64, np.uint8)
        self._offsets = np.zeros(64, np.int64)
        for name in names:
            self.add(*_as_token(name))

    def find(self, text: ConstBytes, starts: ConstLongs, stops: ConstLongs) -> Ints:
        """The number of each token, or -1."""
        return self._run(text, starts, stops, False)

    def find_one(self, name: bytes) -> int:
        return int(self.find(*_as_token(name))[0])

    def add(self, text: ConstBytes, starts: ConstLongs, stops: ConstLongs) -> Ints:
        """The number of each token, which is given the next free one if it is new."""
        most = self.count + len(starts)
        used = self._offsets[self.count]
        self._offsets = _grown(self._offsets, most + 1)
        self._pool = _grown(self._pool, int(used + (stops - starts + 1).sum()))
        if 2 * most > len(self._table):
            self._table = np.zeros(1 << (3 * most).bit_length(), np.int32)
            known, self.count = self._offsets[: self.count + 1].copy(), 0
            self._run(self._pool, known[:-1], known[1:] - 1, True)
        return self._run(text, starts, stops, True)

    def joined(self) -> bytes:
        """All the names, each followed by a newline."""
        return self._pool[: self._offsets[self.count]].tobytes()

    def __getitem__(self, number: int) -> bytes:
        return self._pool[self._offsets[number] : self._offsets[number + 1] - 1].tobytes()

    def _run(self, text: ConstBytes, starts: ConstLongs, stops: ConstLongs, insert: bool) -> Ints:
        found = np.empty(len(starts), np.int32)
        self.count = _look_up(
            text, starts, stops, self._table, self._pool, self._offsets, self.count, insert, found
        )
        return found


def _as_token(name: bytes) -> tuple[ConstBytes, ConstLongs, ConstLongs]:
    return np.frombuffer(name, np.uint8), np.zeros(1, np.int64), np.full(1, len(name), np.int64)
