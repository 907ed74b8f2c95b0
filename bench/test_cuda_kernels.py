"""Each action is repeated and then waited for, so that the wait does not dominate."""

import pytest

from bench import passes
from pdhg.engines.cuda.availability import why_unusable
from pdhg_kernels.program import Program
from tests.kernels.test_cuda_kernels import make

pytestmark = pytest.mark.skipif(why_unusable() is not None, reason=str(why_unusable()))
REPEATS = 20


@pytest.mark.parametrize("name", [*passes.PASSES, "double", "mixed"])
def test_cuda_fused(measure, problem, name):
    engine = passes.warmed(make(problem.A), problem)
    calls = [passes.call_of(name)] if name in passes.PASSES else passes.iteration(name)
    program = Program(*calls * REPEATS)

    def action():
        engine.run(program)
        engine.rest()

    moved = sum(passes.bytes_moved(call, engine) for call in program.calls)
    measure(f"CUDA: {REPEATS} {'passes' if name in passes.PASSES else 'iterations'}", action, moved)


@pytest.mark.parametrize("name", ["Aᵀy", "Ax", "primal", "dual", "iteration"])
def test_cuda_unfused(measure, problem, name):
    import cupy
    import cupyx.scipy.sparse

    once = passes.unfused_halves(cupy, cupyx.scipy.sparse, problem)[name]

    def action():
        for _ in range(REPEATS):
            once()
        cupy.cuda.Device().synchronize()

    measure(f"CUDA: {REPEATS} {'iterations' if name == 'iteration' else 'passes'}", action)
