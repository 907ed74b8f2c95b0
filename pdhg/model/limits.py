"""The cores and the memory that Linux's control groups leave to this process.

Containers and schedulers set a limit on any group from the process's own up to the root.
"""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

ROOT = Path("/")
_NO_LIMIT = 2**60  # version 1 writes nearly 2⁶³ for none


class MemoryLimit(NamedTuple):
    room: int
    limit: int


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, UnicodeError):
        return ""


def _mounts(controller: str) -> Iterator[tuple[str, str]]:
    """Which group is mounted where. The controller is "" for version 2."""
    for line in _read(ROOT / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind, options = (system[0], system[-1].split(",")) if system else ("", [])
        if (kind == "cgroup" and controller in options) if controller else kind == "cgroup2":
            yield mount[3], mount[4]
    yield "/", f"/sys/fs/cgroup/{controller}"


@functools.cache
def _groups(controller: str) -> tuple[Path, ...]:
    folders: dict[Path, None] = {}
    for line in _read(ROOT / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        for mounted, place in _mounts(controller if controllers else ""):
            own = PurePosixPath(group)
            own = own.relative_to(mounted) if own.is_relative_to(mounted) else PurePosixPath()
            folders |= dict.fromkeys(ROOT / place[1:] / part for part in (own, *own.parents))
    return tuple(folders)


def memory_limit() -> MemoryLimit | None:
    """The memory limit that leaves the least room. Caches give way, so they do not count."""
    found = []
    for group in _groups("memory"):
        for limit, use, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.high", "memory.current", ""),  # beyond it the group is throttled to a crawl
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            with contextlib.suppress(ValueError):
                if (most := int(_read(group / limit))) < _NO_LIMIT:
                    stat = dict(line.split() for line in _read(group / "memory.stat").splitlines())
                    cached = sum(
                        int(stat.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive")
                    )
                    cached += int(stat.get("slab_reclaimable", 0))
                    found.append(
                        MemoryLimit(most - max(int(_read(group / use) or 0) - cached, 0), most)
                    )
    return min(found, default=None)


@functools.cache
def cpu_quota() -> float | None:
    """The tightest CPU quota, in cores."""
    quotas = []
    for group in _groups("cpu"):
        first_version = (_read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
        with contextlib.suppress(ValueError, ZeroDivisionError):
            quota, period = map(int, _read(group / "cpu.max").split() or first_version)
            quotas += [quota / period] * (quota > 0)
    return min(quotas, default=None)


def allowed_cores() -> set[int]:
    return (
        os.sched_getaffinity(0)
        if hasattr(os, "sched_getaffinity")
        else set(range(os.cpu_count() or 1))
    )


def usable_cores() -> int:
    """The whole cores that this process may use. A thread that spins cannot use part of one."""
    cores = len(allowed_cores())
    return max(1, min(cores, int(cpu_quota() or cores)))
