"""Averages figures, and prints them as Markdown tables."""

import math
import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "bench" / "results"


def objective_error(objective: float, reference: float) -> float:
    return abs(objective - reference) / max(1.0, abs(reference))


def sgm(values: Iterable[float], shift: float = 0.0) -> float:
    """The shifted geometric mean."""
    logs = [math.log(value + shift) for value in values]
    return math.exp(sum(logs) / len(logs)) - shift if logs else math.nan


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def print_hardware() -> None:
    from pdhg.cli.info import processor

    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
