"""What a stage is given: its models, its time, and whether it is only rehearsed."""

import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pdhg
from bench.shared import generated, large_models, models

T = TypeVar("T")
_PUBLIC = "qap15", "irish-electricity"  # small, hard ones, if the folder `large` is at hand
_NONZEROS_AT_SIZE_1 = {"transport": 3.9e6, "supply_chain": 2.8e6}


class Plan(NamedTuple):
    folder: str | None  # of the user's models
    results: str  # the report's folder
    nonzeros: int
    cap: float
    is_rehearsal: bool
    deadline: float

    @property
    def python(self) -> tuple[str, ...]:
        return sys.executable, *("-m", "tests.on_stand_in") * self.is_rehearsal

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    @property
    def repeats(self) -> int:
        """The iterations that are timed as one graph."""
        return 1 if self.is_rehearsal else 40

    @property
    def options(self) -> dict[str, Any]:
        """Of a solve that is timed. The criterion is the peers'."""
        options = {"device": "cuda", "criterion": "pdlp", "tol": 1e-8, "time_limit": self.cap}
        return options | ({"tol": 1e-2, "max_iterations": 240} if self.is_rehearsal else {})

    def network(self, share: float) -> pdhg.Problem:
        return generated.network(max(int(share * self.nonzeros), 1000))

    def problems(self) -> Iterator[tuple[str, pdhg.Problem]]:
        """The user's models; or else public ones, and generated ones of a tenth of the size."""
        if self.folder is not None:
            yield from ((case.name, p) for case, p in models.problems(Path(self.folder)))
            return
        if (public := models.LP_DIR / "large").is_dir() and not self.is_rehearsal:
            yield from ((case.name, p) for case, p in models.problems(public, _PUBLIC))
        yield "network", self.network(0.1)
        yield "packing", generated.packing(self.nonzeros // 10)
        for name, nonzeros in _NONZEROS_AT_SIZE_1.items():
            yield name, large_models.generate(name, self.nonzeros / 10 / nonzeros)

    def in_time(self, items: Iterable[T], seconds_each: float) -> Iterator[T]:
        """The first item, and more for as long as there is time for another."""
        for count, item in enumerate(items):
            if count and self.seconds_left < seconds_each:
                print("\nThere was no time for the rest.")
                return
            yield item
