"""Times whole solves in a warm process, phase by phase."""

import collections
import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import pdhg
from bench.gpu.plan import Plan


class Timed(NamedTuple):
    result: pdhg.Result
    seconds: float  # of the whole call
    phases: collections.Counter[str]  # the seconds in each NVTX range

    def __str__(self) -> str:
        mark = "" if self.result.status == "optimal" else f", {self.result.status}"
        return f"{self.seconds:.3g} ({self.result.iterations:,}{mark})"


def timed(p: pdhg.Problem, options: dict[str, Any]) -> Timed:
    phases = collections.Counter[str]()

    @contextlib.contextmanager
    def annotate(phase: str, domain: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            phases[phase] += time.perf_counter() - start

    with mock.patch("nvtx.annotate", annotate):
        start = time.perf_counter()
        return Timed(pdhg.solve(p, **options), time.perf_counter() - start, phases)


def warm(plan: Plan, **changes: Any) -> None:
    """Load the kernels that the timed solves will need."""
    pdhg.solve(plan.network(0.01), **{"max_iterations": 3000} | plan.options | changes)
