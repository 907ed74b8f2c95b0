"""Before any stage: compiles what is not in the cache, so that no other time includes that."""

from cuda.bindings import nvjitlink

from bench.gpu.plan import Plan
from bench.gpu.tools import attempt
from pdhg.engines.cuda import engine as cuda
from pdhg.engines.cuda.availability import tried_out
from pdhg_kernels.cuda import build


def run(plan: Plan) -> None:
    linker = ".".join(map(str, nvjitlink.version()))
    print(f"\nnumba-cuda-mlir {build.numba_cuda_mlir.__version__}, nvJitLink {linker}.\n")
    if not attempt("Compiling, by `pdhg compile`", [*plan.python, "-m", "pdhg", "compile"]):
        raise SystemExit(1)
    tried_out()
    print(f"- The GPU agrees with the CPU, and has {cuda.free_bytes() / 2**30:.0f} GiB free.")
