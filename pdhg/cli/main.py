"""Runs a command, and turns whatever goes wrong into one line."""

import contextlib
import errno
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from pdhg.cli import arguments, first_run
from pdhg.driver import interrupts
from pdhg.errors import InputError
from pdhg.report import log_file
from pdhg.vertex import background


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    with contextlib.suppress(OSError):  # the terminal may have been closed
        print(f"warning: {message}", file=sys.stderr)
    log_file.write(f"warning: {message}")


@contextlib.contextmanager
def _plain_messages() -> Iterator[None]:
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # a name in any script must not break an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


def main(argv: list[str] | None = None) -> int:
    if argv is None:  # the process is ours, so no collection need ever go through all it imported
        gc.freeze()
    try:
        parsed = arguments.parse(sys.argv[1:] if argv is None else argv)
        compiling = first_run.attended(getattr(parsed, "quiet", False))
        on_many_ranks = getattr(parsed, "mpi", False)
        with (
            interrupts.terminating_gently(),
            _plain_messages(),
            contextlib.nullcontext() if on_many_ranks else compiling,
        ):
            status = _dispatch(parsed)
        sys.stdout.flush()
        if argv is None and background.would_delay_the_exit():
            os._exit(status)  # all is written, and the time limit holds for the whole command
        return status
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: out of memory", file=sys.stderr)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO):  # a closed pipe or terminal
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit would complain
    return 1


def _dispatch(parsed: Any) -> int:
    """Each command is a module, which is imported only if it is the one to run."""
    name = parsed.command
    if name == "solve" and parsed.mpi:
        name = "distributed"
    elif name == "info" and parsed.file is not None:
        name = "describe"
    return importlib.import_module(f"pdhg.cli.{name}").run(parsed)
