"""A plain copy of the log, for the solves within a block."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import IO

from pdhg.report.target import PathLike, refusal

_stream: contextvars.ContextVar[IO[str] | None] = contextvars.ContextVar("log", default=None)


@contextlib.contextmanager
def logging_to(path: PathLike | None) -> Iterator[None]:
    if path is None:
        yield
        return
    try:
        stream = open(path, "w", 1, "utf-8", "backslashreplace")
    except OSError as error:
        raise refusal(path, error.strerror) from None
    try:
        with copying_to(stream):
            yield
    finally:
        with contextlib.suppress(OSError):
            stream.close()


@contextlib.contextmanager
def copying_to(stream: IO[str]) -> Iterator[None]:
    token = _stream.set(stream)
    try:
        yield
    finally:
        _stream.reset(token)


def is_open() -> bool:
    return _stream.get() is not None


def write(text: str) -> None:
    if (stream := _stream.get()) is not None:
        with contextlib.suppress(OSError):  # a full disk must not cost the user the solve
            print(text, file=stream)
