"""Whether a GPU can be used, and what to tell the user if it cannot. Imports CUDA only on use."""

import contextlib
import functools
import importlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from pdhg.engines.base import DeviceFailure, Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.cuda import FORKED, require_unforked, used_in
from pdhg.model import memory
from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.csr import Matrices
from pdhg_kernels.cuda.rows import PIECE
from pdhg_kernels.fields import Fields
from pdhg_kernels.jit import compiling
from pdhg_kernels.layout import COMMON, POINT, PRODUCT

_NOT_INITIALISED, _NO_DEVICE = 3, 100  # CUDA's status codes


@functools.cache
def why_unusable() -> str | None:
    with compiling():
        try:
            import cupy
        except ImportError as error:
            return _missing_extra(error)
        try:
            cupy.cuda.runtime.getDeviceCount()
        except cupy.cuda.runtime.CUDARuntimeError as error:
            if error.status == _NOT_INITIALISED:
                return FORKED
            if error.status == _NO_DEVICE:
                return "the NVIDIA driver finds no GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES"
            return (
                f"the NVIDIA driver is missing, too old or failing ({error}). "
                "Install one that matches the extra (nvidia-smi shows its CUDA version)"
            )
        used_in.append(os.getpid())
        try:
            importlib.import_module("pdhg.engines.cuda.engine")
        except ImportError as error:
            return _missing_extra(error)
        with contextlib.suppress(ImportError):
            importlib.import_module("nvtx")  # which turns `tracing` on
    return None


def _missing_extra(error: ImportError) -> str:
    return (
        f"the CUDA extra is not installed ({str(error).strip().splitlines()[0]}). "
        "In pdhg's checkout, run pip install '.[cuda13]', or '.[cuda12]' for an older driver"
    )


def require_gpu() -> None:
    require_unforked()
    if reason := why_unusable():
        raise DeviceFailure(reason)


def describe_gpu() -> str:
    try:
        cuda = tried_out()
        with cuda.reporting_failures():
            return f"{cuda.device_name()}, {memory.show(cuda.free_bytes())} free"
    except DeviceFailure as failure:
        return f"not usable: {failure.args[0]}"


def capabilities_present() -> tuple[int, ...]:
    """The compute capabilities of this machine's GPUs."""
    if why_unusable():
        return ()
    from pdhg.engines.cuda.engine import cupy

    devices = map(cupy.cuda.Device, range(cupy.cuda.runtime.getDeviceCount()))
    return tuple(sorted({int(device.compute_capability) for device in devices}))


@functools.cache
def agrees_with_the_cpu() -> bool:
    """Whether the GPU gives the CPU's sums on a small LP that has every class of row."""
    from pdhg.engines.cuda.engine import CudaEngine

    rng, columns = np.random.default_rng(0), PIECE + 50
    matrix = rng.random((4, columns)) * (np.arange(columns) < [[3], [90], [900], [columns]])
    model = Model.of(Problem(-rng.random(columns), matrix, 0, matrix.sum(axis=1) / 3, upper=1))
    given, point = (model.matrix.by_axis(), COMMON, Team(1)), (rng.random(columns), rng.random(4))

    def outcome(engine: Engine) -> Vector:
        engine.load(model)
        engine.put_pair(POINT, *point)
        return np.concatenate([engine.run(CHECK).gather(Check), *engine.pair(PRODUCT)])

    with compiling():
        return np.allclose(outcome(CpuEngine.of(*given)), outcome(CudaEngine(*given)), 1e-9, 1e-9)


def tried_out() -> Any:
    """The module `engine`. Raises DeviceFailure if there is no GPU that can be trusted."""
    require_gpu()
    from pdhg.engines.cuda import engine as cuda

    with cuda.reporting_failures():
        if reason := cuda.why_too_old():
            raise DeviceFailure(reason)
    if not agrees_with_the_cpu():
        raise DeviceFailure("a test on the GPU disagrees with the CPU")
    return cuda


def gpu_engine(
    matrices: Matrices, fields: Fields, team: Team, watch: Callable[[], None]
) -> Engine | None:
    """An engine on the GPU, or None if there is none. An unfit GPU raises DeviceFailure."""
    if why_unusable():
        return None
    with (cuda := tried_out()).reporting_failures():
        needed, free = cuda.bytes_needed(matrices, fields), cuda.free_bytes()
    if needed > free:
        raise DeviceFailure(
            f"the problem needs about {memory.show(needed)} of GPU memory, "
            f"and {memory.show(free)} is free"
        )
    return cuda.CudaEngine(matrices, fields, team, watch)
