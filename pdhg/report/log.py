"""The iteration log, on standard error and in the log file."""

import contextlib
import math
import sys
from collections.abc import Iterator
from typing import Any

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


def _terminal() -> Any:
    """A console if a person is watching, or else None. Importing rich takes a while."""
    if not getattr(sys.stderr, "isatty", bool)():
        return None
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    return console if console.is_terminal else None


def _live_line(console: Any) -> Any:
    from rich.live import Live

    live = Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    live.start()
    return live


class Log:
    """The log, which prints ever more sparsely. A terminal also shows the latest check."""

    def __init__(self, on_screen: bool) -> None:
        self._on_screen, self._console = on_screen, _terminal() if on_screen else None
        self._live: Any = None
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
        if self._console is not None and progress.seconds >= self._refreshed + 0.1:
            self._refreshed = progress.seconds
            line = self._console.render_str(_line(progress), style="cyan")
            with self._while_open():
                self._live = self._live or _live_line(self._console)
                self._live.update(line, refresh=True)

    def close(self) -> None:
        if self._live is not None:
            with self._while_open():
                self._live.stop()
        self._flush()

    def _print(self, text: str, style: str | None = None) -> None:
        log_file.write(text)
        with self._while_open():
            if self._console is not None:
                self._console.print(text, style=style)
            elif self._on_screen and sys.stderr is not None:
                print(text, file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def _while_open(self) -> Iterator[None]:
        """A closed terminal or pipe ends the log on the screen, and not the solve."""
        try:
            yield
        except OSError:
            self._on_screen, self._console = False, None

    def _flush(self) -> None:
        if self._unprinted is not None:
            self._print(_line(self._unprinted))
            self._unprinted = None
