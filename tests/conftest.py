import contextlib
import dataclasses
import functools
import importlib.util
import shutil

import pytest
from hypothesis import HealthCheck, settings

from pdhg.engines.cuda import availability as gpu_choice
from pdhg.policy import Policy
from tests.cuda_stand_in import StandIn, install

pytest.register_assert_rewrite("bench.shared.recheck", "tests.kernel_checks")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

_STAND_IN = StandIn()
_loader = functools.cache(functools.cache)  # keeps the stand-in's kernels apart from a real GPU's


def _forget_the_device():
    gpu_choice.why_unusable.cache_clear()
    gpu_choice.agrees_with_the_cpu.cache_clear()
    gpu_choice.used_in.clear()


@pytest.fixture
def offline_compiler():
    """The CUDA compiler, with its one question to the driver answered."""
    if importlib.util.find_spec("numba_cuda_mlir") is None:
        pytest.skip("needs the cuda12 or cuda13 extra")

    from pdhg_kernels.cuda.build import without_a_device

    with without_a_device():
        yield


@pytest.fixture
def stand_in(offline_compiler, monkeypatch):
    """The real engine and the real PTX, with a stand-in for CuPy."""
    if shutil.which("cc") is None:
        pytest.skip("running PTX needs a C compiler")
    from pdhg.engines.cuda import engine as cuda

    _STAND_IN.reset()
    install(_STAND_IN, monkeypatch.setattr)
    monkeypatch.setattr(cuda, "_idle_streams", {})
    monkeypatch.setattr(cuda, "_load", _loader(cuda._load.__wrapped__))
    _forget_the_device()
    yield _STAND_IN
    _forget_the_device()


@pytest.fixture
def gpu(request):
    """A real GPU if there is one (then None), or else the stand-in."""
    return request.getfixturevalue("stand_in") if gpu_choice.why_unusable() else None


@pytest.fixture
def policy():
    """A function that changes the policy for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield lambda **changes: stack.enter_context(
            dataclasses.replace(Policy.current(), **changes).in_use()
        )


@pytest.fixture
def at_tolerance(policy):
    """Stop at the first point that passes, as on a large model."""
    policy(spare_share=0, quick=0)
