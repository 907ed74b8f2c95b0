"""Every kernel that the package has, for compiling them ahead of their use."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pdhg_kernels.cpu.sweep import piece_sweep, sweep
from pdhg_kernels.passes import checks, scaling, step, vectors
from pdhg_kernels.program import Pass, Product

Builds = dict[str, Callable[[], object]]  # by name; each compiles one, or finds it in the cache

# The compute capabilities from Turing to Blackwell.
CAPABILITIES = 75, 80, 86, 87, 89, 90, 100, 103, 120, 121
_FOLDERS = "cpu", "factored", "model", "passes", "presolve", "text", "verify"
_SPARSE = Product.DOT, Product.ABS, Product.MAX, Product.POWER, Product.SINGLE
_ALSO_OVER_CSR = vectors.multiply, checks.check_rows, checks.check_columns, scaling.lanczos_step


def _defined_in(*modules: str) -> Iterator[Any]:
    """The passes and the kernels of those modules."""
    for name in modules:
        for value in vars(module := importlib.import_module(name)).values():
            function = value.body if isinstance(value, Pass) else value
            is_compiled = isinstance(value, Pass) or "prepare" in getattr(value, "__dict__", ())
            if is_compiled and function.__module__ == module.__name__:
                yield value


def _modules(*folders: str) -> Iterator[str]:
    for folder in folders:
        package = importlib.import_module(f"pdhg_kernels.{folder}")
        yield from (m.name for m in pkgutil.iter_modules(package.__path__, f"{package.__name__}."))


def for_the_cpu() -> Builds:
    builds: Builds = {}
    for value in _defined_in(*_modules(*_FOLDERS), "pdhg_kernels.cuda.rows"):
        function = value.body if isinstance(value, Pass) else value
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        builds[name] = partial(sweep, value) if isinstance(value, Pass) else value.prepare
    for product in *_SPARSE, Product.SQUARE:
        builds[f"sum_pieces_{product.name.lower()}"] = partial(piece_sweep, product)
    return builds


def for_gpus(capabilities: tuple[int, ...]) -> Builds:
    """The builds for those compute capabilities. They need the CUDA extra, but no GPU."""
    from pdhg_kernels.cuda import build

    def for_each(kernel: build.Kernel) -> None:
        with build.without_a_device():
            for capability in capabilities:
                build.cubin_path(kernel, capability)

    passes = _defined_in(*(name for name in _modules("passes") if not name.endswith(".resting")))
    kernels = [*map(build.pass_kernel, passes), *map(build.piece_kernel, _SPARSE)]
    kernels += map(build.csr_kernel, (step.online_primal, step.online_dual, *_ALSO_OVER_CSR))
    kernels += build.FINISH_SUMS, build.finishing_kernel(step.end_half)
    kernels += build.FILL, build.GATHER, build.SET_SCALAR
    return {f"{kernel.name} for the GPU": partial(for_each, kernel) for kernel in kernels}
