"""One NVIDIA GPU. Only `engine` imports CUDA."""

import os

from pdhg.engines.base import DeviceFailure

FORKED = (
    "CUDA cannot be used in a process that was forked after its first use. "
    "Start processes with multiprocessing's 'spawn' method"
)
used_in: list[int] = []  # the process that first used CUDA


def require_unforked() -> None:
    if used_in and used_in[0] != os.getpid():
        raise DeviceFailure(FORKED)
