"""A record of a run that stays small, however long the run is."""

from typing import Generic, TypeVar

T = TypeVar("T")
MOST_ENTRIES = 1000


class History(Generic[T]):
    """Keeps entries that are spread evenly over all that were added, and the last."""

    def __init__(self) -> None:
        self._kept: list[T] = []
        self._last: list[T] = []
        self._count, self._keep_every = 0, 1

    def add(self, entry: T) -> None:
        self._last = [entry]
        if self._count % self._keep_every == 0:
            self._kept.append(entry)
            if len(self._kept) == MOST_ENTRIES:
                del self._kept[1::2]
                self._keep_every *= 2
        self._count += 1

    def __bool__(self) -> bool:
        return self._count > 0

    def entries(self) -> tuple[T, ...]:
        return (*self._kept, *(last for last in self._last if last is not self._kept[-1]))
