"""Names that are spelt out only when asked for."""

from collections.abc import Callable, Sequence
from typing import Any


class LazyNames(Sequence[str]):
    """Stands for a tuple of names. A message needs five of them, and a model may have millions."""

    def __init__(self, size: int, spell: Callable[[int], str]) -> None:
        self._size, self._spell = size, spell

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._size)[index]
        return self._spell(chosen) if isinstance(chosen, int) else tuple(map(self._spell, chosen))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | LazyNames) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)
