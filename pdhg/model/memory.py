"""How much memory there is, and how much a solve needs."""

import contextlib
from pathlib import Path

import psutil

from pdhg.errors import InputError

BYTES_PER_NONZERO, BYTES_PER_ROW_OR_COLUMN = 60, 260
_WORTH_ASKING = 32 << 20


def available() -> int:
    """Bytes that this process may still take, container and address-space limits included."""
    room = [psutil.virtual_memory().available]
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        room.append(limit - psutil.Process().memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return max(min(room), 0)


def show(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def require(rows: int, columns: int, nonzeros: int) -> None:
    """Refuse a solve that would not fit, before it starts."""
    needed = BYTES_PER_NONZERO * nonzeros + BYTES_PER_ROW_OR_COLUMN * (rows + columns)
    if needed > _WORTH_ASKING and needed > (free := available()):
        raise InputError(
            f"solving this problem ({rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros) "
            f"needs about {show(needed)} of memory, but {show(free)} is available"
        )
