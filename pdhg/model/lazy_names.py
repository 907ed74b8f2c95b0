"""Names that are spelt out only when asked for."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any


class LazyNames(Sequence[str]):
    """Stands for a tuple of names. A message needs five of them, and a model may have millions."""

    def __init__(self, size: int, spell: Callable[[int], str], origin: Any = None) -> None:
        """Names whose `origin`s are equal are the same, which saves spelling them to compare."""
        self._size, self._spell, self._origin = size, spell, origin

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._size)[index]
        return self._spell(chosen) if isinstance(chosen, int) else tuple(map(self._spell, chosen))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, LazyNames) and self._origin and self._origin == other._origin:
            return True
        same_size = isinstance(other, tuple | LazyNames) and len(other) == len(self)
        return same_size and all(map(operator.eq, self, other))  # type: ignore[call-overload]

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


def distinct(names: Sequence[str]) -> list[str]:
    """Make the names distinct: the second of one name gets `#2`, and so on."""
    taken, counts, found = set(names), Counter[str](), []
    for name in names:
        spelling = name
        counts[name] += 1
        while counts[name] > 1 and (spelling := f"{name}#{counts[name]}") in taken:
            counts[name] += 1
        taken.add(spelling)
        found.append(spelling)
    return found
