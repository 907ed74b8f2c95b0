"""The iteration log, on standard error and in the log file."""

import math
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pdhg.report import log_file

Progress = Any  # a `pdhg.Progress`

_HEADER = (
    f"{'iteration':>10} {'seconds':>8} {'objective':>15} {'dual objective':>15} "
    f"{'primal':>8} {'dual':>8} {'gap':>8}"
)


def _line(p: Progress) -> str:
    return (
        f"{p.iterations:>10,} {p.seconds:>8.2f} {p.objective + 0.0:>15.7e} "
        f"{p.dual_objective + 0.0:>15.7e} {p.primal:>8.1e} {p.dual:>8.1e} {p.gap:>8.1e}"
    )


class IterationLog:
    """Prints ever more sparsely. On a terminal, one more line always shows the latest check."""

    def __init__(self, on_screen: bool) -> None:
        self._on_screen = on_screen
        self._console = Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._live: Live | None = None
        self._unprinted: Progress | None = None
        self._phase = ""
        self._next_iteration, self._next_second, self._refreshed = 0.0, 0.0, -math.inf

    def note(self, text: str) -> None:
        self._flush()
        self._print(text)

    def show(self, progress: Progress) -> None:
        if progress.phase != self._phase:
            self._flush()
            self._print("" if progress.phase == "main" else f"\nPhase: {progress.phase}")
            self._print(_HEADER, style="bold")
            self._phase, self._next_iteration = progress.phase, 0
        self._unprinted = progress
        if progress.iterations >= self._next_iteration or progress.seconds >= self._next_second:
            self._flush()
            self._next_iteration = 1.5 * progress.iterations + 40
            self._next_second = progress.seconds + 10
        if (
            self._on_screen
            and self._console.is_terminal
            and progress.seconds >= self._refreshed + 0.1
        ):
            self._refreshed = progress.seconds
            if self._live is None:
                self._live = Live(
                    console=self._console,
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                    redirect_stderr=False,
                )
                self._live.start()
            self._live.update(Text(_line(progress), "cyan"), refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()
        self._flush()

    def _print(self, text: str, style: str | None = None) -> None:
        log_file.write(text)
        if self._on_screen:
            self._console.print(text, style=style)

    def _flush(self) -> None:
        if self._unprinted is not None:
            self._print(_line(self._unprinted))
            self._unprinted = None
