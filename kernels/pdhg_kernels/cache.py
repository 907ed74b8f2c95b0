"""Where compiled kernels are kept. A file's name tells all that its contents depend on."""

import contextlib
import functools
import os
import tempfile
import zlib
from pathlib import Path

import numba

last_failure: OSError | None = None  # to write. A solve does not mind, but `pdhg compile` does


def folders() -> list[Path]:
    """The folders that are searched, in order. They need not be writable."""
    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, "pdhg")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__", Path(home, "pdhg")]


@functools.cache
def writable_folder() -> Path | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def replace(path: Path, data: bytes) -> None:
    """Replace a file so that a reader sees the old one or the new one, whole."""
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


def read(name: str) -> bytes | None:
    """What `write` stored under that name, unless it is missing or damaged."""
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[4:] and stored[:4] == _checksum(stored[4:]):
                return stored[4:]
    return None


def write(name: str, data: bytes) -> None:
    """Store data under that name, if there is a folder to write to."""
    global last_failure
    if folder := writable_folder():
        try:
            replace(folder / name, _checksum(data) + data)
        except OSError as error:
            last_failure = error
