"""Pictures of a run. Needs the `plot` extra."""

import importlib.util
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdhg.errors import InputError, printable
from pdhg.report.target import PathLike, atomic


def _require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("pictures need Matplotlib. In pdhg's checkout, run pip install '.[plot]'")


def picture_format(path: PathLike) -> str:
    _require_matplotlib()
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"{printable(os.fsdecode(path))}: a picture must end in .png, .svg or .pdf"
        )
    return suffix[1:]


def draw(history: Sequence[Any], title: str, path: PathLike | None) -> Any:
    """A figure of `Progress` records. It avoids pyplot, so needs no display and leaks nothing."""
    _require_matplotlib()
    from matplotlib.figure import Figure

    iterations = [p.iterations for p in history]
    figure = Figure((8, 6), layout="constrained")
    errors, steps = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for name, label in ("primal", "primal residual"), ("dual", "dual residual"), ("gap", "gap"):
        values = [getattr(p, name) or float("nan") for p in history]  # a log scale has no zero
        errors.plot(iterations, values, ".-", label=label, linewidth=1.2, markersize=2)
    restarts = [a.iterations for a, b in itertools.pairwise(history) if b.restarts > a.restarts]
    style = {"colors": "0.85", "linewidths": 0.8, "zorder": 0}
    for axes in errors, steps:
        lines = axes.vlines(restarts, 0, 1, transform=axes.get_xaxis_transform(), **style)
        lines.set_label("restart" if axes is errors else "")
    if any(p.primal or p.dual or p.gap for p in history):
        errors.set_yscale("log")
    errors.set(ylabel="relative error", title=title)
    for side, (label, colour) in enumerate((("T (columns)", "C4"), ("Σ (rows)", "C5"))):
        steps.plot(iterations, [p.step_spread[side] for p in history], colour, label=label)
    steps.set(xlabel="iteration", ylabel="spread of step sizes\n(s.d. of log10)", ylim=(0, None))
    errors.legend()
    steps.legend()
    if path is not None:
        kind = picture_format(path)
        with atomic(path) as stream:
            figure.savefig(stream, format=kind, dpi=120)
    return figure
