"""`pdhg info`: the versions, the processor, its limits and the GPU."""

import contextlib
import importlib.metadata
import platform
from pathlib import Path

import llvmlite.binding

from pdhg._version import __version__
from pdhg.engines.cuda.availability import describe_gpu
from pdhg.model import limits, memory
from pdhg.model.limits import usable_cores

_FEATURES = "sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve"
_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "highspy",
    "numba-cuda-mlir",
    "cupy-cuda12x",
    "cupy-cuda13x",
    "mpi4py",
)


def processor() -> str:
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                name = line.partition(":")[2].strip()
                break
    return f"{name} ({llvmlite.binding.get_host_cpu_name()})"


def run(_: object) -> int:
    facts = {"pdhg": __version__, "Python": f"{platform.python_version()} on {platform.system()}"}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            facts[package] = importlib.metadata.version(package)
    try:
        present = llvmlite.binding.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every platform
        present = {}
    facts |= {
        "Processor": processor(),
        "Features": " ".join(name for name in _FEATURES if present.get(name)) or "unknown",
        "Threads": f"up to {usable_cores()}",
        "Memory": f"{memory.show(memory.available())} available",
        "CPU quota": f"{quota:g} cores" if (quota := limits.cpu_quota()) else "none",
        "Memory limit": memory.show(group.limit) if (group := limits.memory_limit()) else "none",
        "GPU": describe_gpu(),
    }
    for name, fact in facts.items():
        print(f"{name:<16}{fact}")
    return 0
