"""How much memory there is, and how much a solve needs."""

from collections.abc import Callable

import psutil

from pdhg.errors import InputError
from pdhg.model import limits

BYTES_PER_NONZERO, BYTES_PER_ROW_OR_COLUMN = 64, 360
BYTES_PER_NONZERO_SENT, BYTES_PER_WHOLE_COLUMN = 30, 220
WORTH_ASKING = 32 << 20


def available() -> int:
    """Bytes that this process may still take, container and address-space limits included."""
    room = [psutil.virtual_memory().available]
    if (group := limits.memory_limit()) is not None:
        room.append(min(group.room, group.limit - psutil.Process().memory_info().rss))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return max(min(room), 0)


def show(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def estimate(rows: int, columns: int, nonzeros: int) -> int:
    return BYTES_PER_NONZERO * nonzeros + BYTES_PER_ROW_OR_COLUMN * (rows + columns)


def estimate_for_rank(rows: int, columns: int, nonzeros: int, ranks: int) -> int:
    """The bytes that a rank needs: its share, and vectors over all the columns."""
    share = estimate(rows, -(-columns // ranks), nonzeros)
    return share + BYTES_PER_NONZERO_SENT * nonzeros + BYTES_PER_WHOLE_COLUMN * columns


def require(
    needed: float,
    what: str,
    error: type[Exception] = InputError,
    ask: Callable[[], int] | None = None,
) -> None:
    """Refuse work that would not fit, before it starts. `ask` may stand in for `available`."""
    if needed > WORTH_ASKING and needed > (free := (ask or available)()):
        raise error(f"{what} needs about {show(needed)} of memory, but {show(free)} is available")
