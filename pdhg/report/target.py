"""Writes files whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from pdhg.errors import InputError, printable

PathLike = str | os.PathLike[str]


def refusal(path: PathLike, cause: object) -> InputError:
    return InputError(f"{printable(os.fsdecode(path), 1000)}: cannot be written: {cause}")


def _places(path: PathLike) -> tuple[Path, Path | None]:
    """The file behind any link, and a new one beside it. A pipe or device is written directly."""
    if os.path.isdir(path):
        raise refusal(path, "it is a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise refusal(path, "permission denied")
    if os.path.exists(path) and not os.path.isfile(path):
        return Path(path), None
    final = Path(os.path.realpath(path))
    with contextlib.suppress(FileNotFoundError):
        final.stat()  # fails for a name that is too long
    return final, final.with_name(f".pdhg-{secrets.token_hex(6)}.part")


def require_writable(path: PathLike) -> None:
    try:
        if (draft := _places(path)[1]) is not None:
            draft.touch(exist_ok=False)
            draft.unlink()
    except OSError as error:
        raise refusal(path, error.strerror) from None


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream whose content replaces `path` if the block succeeds."""
    draft = None
    try:
        final, draft = _places(path)
        if draft is None:
            with final.open("wb") as stream:
                yield stream
            return
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if final.exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise refusal(path, error.strerror or error) from None
    finally:
        if draft is not None:
            with contextlib.suppress(OSError):
                draft.unlink()
