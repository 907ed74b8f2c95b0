"""Times the fused step and the solver's passes, beside the unfused step and a memory copy.

On a GPU each action ends with a wait, so it has enough steps for that not to dominate.
"""

import functools

import numpy as np
import pytest
import scipy.sparse as sp

from bench.micro import fused, passes
from bench.micro.unfused import Unfused
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.cuda.availability import why_unusable
from pdhg_kernels.program import Program

STEPS = fused.STEPS
on_gpu = pytest.mark.skipif(why_unusable() is not None, reason=str(why_unusable()))
devices = pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=on_gpu)])
rates = pytest.mark.parametrize("rate", [fused.RATE, 0.0], ids=["with the update", "without"])


def libraries(device):
    if device == "cpu":
        return np, sp
    import cupy
    import cupyx.scipy.sparse

    return cupy, cupyx.scipy.sparse


def awaited(device, action, *arguments):
    wait = (lambda: None) if device == "cpu" else libraries(device)[0].cuda.Device().synchronize
    return lambda: (action(*arguments), wait())


@pytest.mark.parametrize("feature", fused.FEATURES)
@pytest.mark.parametrize(
    ("device", "layout"),
    [("cpu", "sliced"), *(pytest.param("cuda", k, marks=on_gpu) for k in ("sliced", "csr"))],
)
def test_fused(measure, problem, device, layout, feature):
    rate, options = fused.FEATURES[feature]
    step = fused.in_mid_run(problem, rate, device=device, layout=layout, **options)
    moved = STEPS * fused.bytes_moved(problem, rate > 0 and step.update_every == 1)
    measure(f"{device}: {STEPS} of the paper's steps", awaited(device, step.run, STEPS), moved)


@rates
@devices
def test_unfused(measure, problem, device, rate):
    step = Unfused(*libraries(device), problem, fused.in_mid_run(problem, rate).eta, rate)
    step.run(fused.WARM_UP)
    moved = STEPS * fused.bytes_moved(problem, rate > 0)
    measure(f"{device}: {STEPS} of the paper's steps", awaited(device, step.run, STEPS), moved)


@devices
def test_copy(measure, device):
    xp = libraries(device)[0]
    source, target = xp.ones((2, 2**25))
    measure(f"{device}: a copy", awaited(device, xp.copyto, target, source), 2 * source.nbytes)


@devices
@pytest.mark.parametrize("name", passes.CALLS)
def test_solver_s_passes(measure, problem, device, name):
    build = CpuEngine.of
    if device == "cuda":
        from pdhg.engines.cuda.engine import CudaEngine as build
    engine = passes.warmed(build, problem, name)
    run = functools.partial(engine.run, program := Program(*passes.CALLS[name] * STEPS))
    moved = sum(passes.bytes_moved(call, engine) for call in program.calls)
    measure(f"{device}: {STEPS} of the solver's iterations or checks", awaited(device, run), moved)
