"""Whether a GPU can be used, and what to tell the user if it cannot. Imports CUDA only on use."""

import contextlib
import functools
import importlib
import warnings

import numpy as np

from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.errors import InputError
from pdhg.model import memory
from pdhg.model.minimisation import Model, as_csr
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg_kernels.cpu.packing import Csr
from pdhg_kernels.cuda.rows import PIECE
from pdhg_kernels.jit import compiling
from pdhg_kernels.layout import ALL_FIELDS, PRODUCT

_USE_THE_CPU = "or use device='cpu'"


@functools.cache
def why_unusable() -> str | None:
    with compiling():
        try:
            import cupy
        except ImportError as error:
            return _missing_extra(error)
        try:
            cupy.cuda.runtime.getDeviceCount()
        except RuntimeError as error:
            if "NoDevice" in str(error):
                return "the NVIDIA driver finds no GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES"
            return (
                f"the NVIDIA driver is missing, too old or failing ({error}). "
                "Install one that matches the extra (nvidia-smi shows its CUDA version)"
            )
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
    if reason := why_unusable():
        raise InputError(f"device='cuda' cannot be used: {reason}, {_USE_THE_CPU}")


def describe_gpu() -> str:
    if reason := why_unusable() or why_untrusted():
        return f"not usable: {reason}"
    from pdhg.engines.cuda import engine as cuda

    return f"{cuda.device_name()}, {memory.show(cuda.free_bytes())} free"


@functools.cache
def why_untrusted() -> str | None:
    """Compare a check with the CPU's, on a small LP that has every class of row."""
    from pdhg.engines.cuda.engine import CudaEngine

    rng, columns = np.random.default_rng(0), PIECE + 50
    matrix = rng.random((4, columns)) * (np.arange(columns) < [[3], [40], [900], [columns]])
    model = Model.of(Problem(-rng.random(columns), matrix, 0, matrix.sum(axis=1) / 3, upper=1))
    matrices, point = (model.by_column(), as_csr(model.A)), (rng.random(columns), rng.random(4))

    def outcome(engine: Engine) -> Vector:
        engine.load(model)
        engine.start_from(*point)
        return np.concatenate([engine.run(CHECK).gather(Check), *engine.pair(PRODUCT)])

    with compiling():
        try:
            there = outcome(CudaEngine(matrices, ALL_FIELDS))
        except Exception as error:  # the compiler, the driver and CuPy each have their own kinds
            return f"a test on the GPU failed ({type(error).__name__}: {error})"
        same = np.allclose(outcome(CpuEngine.of(model.A, ALL_FIELDS, 1)), there, 1e-9, 1e-9)
    return None if same else "a test on the GPU disagrees with the CPU"


def gpu_engine(matrices: tuple[Csr, Csr], fields: int, required: bool) -> Engine | None:
    """None means that the CPU should be used."""
    if why_unusable():
        return None
    from pdhg.engines.cuda import engine as cuda

    if required or not (reason := why_untrusted()):
        needed, free = cuda.bytes_needed(matrices, fields), cuda.free_bytes()
        if needed <= free:
            with contextlib.suppress(MemoryError):
                return cuda.CudaEngine(matrices, fields)
        reason = (
            f"the problem needs about {memory.show(needed)} of GPU memory, "
            f"and {memory.show(free)} is free"
        )
    if required:
        raise InputError(f"device='cuda' cannot be used: {reason}. Free some, {_USE_THE_CPU}")
    warnings.warn(f"using the CPU, because {reason}", stacklevel=2)
    return None
