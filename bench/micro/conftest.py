"""Microbenchmarks: `./run bench`. PDHG_BENCH_MODEL may name a model file to run them on."""

import os
from pathlib import Path
from typing import Any

import pytest

import pdhg
from bench.shared import generated, models

_RATES: list[str] = []


@pytest.fixture(scope="session")
def problem() -> pdhg.Problem:
    path = os.environ.get("PDHG_BENCH_MODEL")
    return models.read(Path(path)) if path else generated.network(2_000_000)


@pytest.fixture
def measure(benchmark: Any, request: pytest.FixtureRequest) -> Any:
    """Time an action within a group. Given the bytes that it must move, also report GB/s."""

    def run(group: str, action: Any, moved: int = 0) -> None:
        action()  # compiles
        benchmark.group = group
        benchmark(action)
        if moved and benchmark.stats:
            benchmark.extra_info["GB/s"] = rate = moved / benchmark.stats["min"] / 1e9
            _RATES.append(f"{request.node.name:<60}{rate:8.1f} GB/s")

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    for line in _RATES:
        terminalreporter.write_line(line)
