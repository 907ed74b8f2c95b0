import gc
import multiprocessing
import warnings
from unittest import mock

import pytest

import pdhg
from pdhg.engines.cuda import availability
from tests import cuda_stand_in, models, reference

pytestmark = pytest.mark.xdist_group("cuda")
PROBLEM, _ = models.generated(8, 12, 4)
FAULTS = [
    ("stream", "runtime out of memory"),
    ("allocation", "pool out of memory"),
    ("instantiation", "runtime out of memory"),
    ("graph launch", "illegal address"),
    ("download", "illegal address"),
]


@pytest.fixture(autouse=True)
def any_size(policy, at_tolerance):
    policy(smallest_for_gpu=1)


def assert_falls_back(capsys, reason):
    with pytest.warns(UserWarning, match=reason):
        result = pdhg.solve(PROBLEM, verbose=True)
    reference.assert_optimal(PROBLEM, result)
    assert result.device == "cpu" and "Using the CPU, because" in capsys.readouterr().err
    with pytest.raises(pdhg.InputError, match=f"{reason}.*device='cpu'"):
        pdhg.solve(PROBLEM, device="cuda")


@pytest.mark.parametrize(("what", "error"), FAULTS)
def test_cuda_failure_ends_on_the_cpu(stand_in, capsys, what, error):
    stand_in.fail(what, error)
    assert_falls_back(capsys, "the GPU failed")


def test_cuda_memory_runs_out_as_a_module_loads(stand_in, capsys, monkeypatch):
    from pdhg.engines.cuda import engine

    monkeypatch.setattr(engine, "_load", engine._load.__wrapped__)
    stand_in.fail("module load", "driver out of memory")
    assert_falls_back(capsys, "CUDADriverError")


def test_cuda_failure_in_mid_solve_goes_on_from_the_host_s_copy(stand_in, policy):
    policy(first_save=100, full_size=1)

    def break_it(progress):
        if progress.iterations >= 480:
            stand_in.fail("graph launch", "illegal address")

    with pytest.warns(UserWarning, match="cudaErrorIllegalAddress"):
        result = pdhg.solve(p := models.generated()[0], tol=1e-12, callback=break_it)
    reference.assert_optimal(p, result, 1e-12)
    last, resumed = (step for step in result.history if step.iterations == 480)
    assert max(resumed.primal, resumed.gap) < 0.01 * result.history[0].primal
    assert resumed.objective == pytest.approx(last.objective, rel=1e-2)
    assert resumed.step_spread[0] > 1.5 * result.history[0].step_spread[0], "the learned steps too"


def test_cuda_memory_that_was_briefly_full_is_used_again(stand_in):
    stand_in.fail("allocation", "pool out of memory")
    with pytest.warns(UserWarning, match="OutOfMemoryError"):
        assert pdhg.solve(PROBLEM).device == "cpu"
    stand_in.faults.clear()
    assert pdhg.solve(PROBLEM).device == "cuda"


def test_cuda_memory_stays_with_one_stream(stand_in):
    for _ in range(3):
        pdhg.solve(PROBLEM, device="cuda")
        gc.collect()
    assert stand_in.counts["stream"] == 1


@pytest.mark.parametrize(("capability", "advice"), [("70", "cuda12"), ("61", "needs sm_70")])
def test_cuda_13_fails_on_an_old_gpu_with_advice(stand_in, capsys, monkeypatch, capability, advice):
    monkeypatch.setattr(cuda_stand_in.Device, "compute_capability", capability)
    assert_falls_back(capsys, advice)
    assert advice in availability.describe_gpu()


def test_cuda_after_a_fork(stand_in):
    solver = pdhg.Solver(PROBLEM, presolve=False)
    assert solver.solve().device == "cuda"

    def in_the_child():
        with warnings.catch_warnings(record=True, action="always") as seen:
            results = pdhg.solve(PROBLEM), solver.solve()
        assert [(r.status, r.device) for r in results] == [("optimal", "cpu")] * 2
        assert sum("forked" in str(warning.message) for warning in seen) == 2
        with pytest.raises(pdhg.InputError, match="spawn"):
            pdhg.solve(PROBLEM, device="cuda")

    child = multiprocessing.get_context("fork").Process(target=in_the_child)
    child.start()
    child.join()
    assert child.exitcode == 0


@pytest.mark.parametrize(
    "error", [OSError(28, "No space left on device"), TypeError("no lowering")]
)
def test_cuda_kernel_that_cannot_be_built(stand_in, capsys, monkeypatch, error):
    from pdhg.engines.cuda import engine

    monkeypatch.setattr(engine, "_load", engine._load.__wrapped__)
    monkeypatch.setattr(engine.build, "cubin_path", mock.Mock(side_effect=error))
    assert_falls_back(capsys, "could not be built")


def test_cuda_by_name_is_compared_with_the_cpu_too(stand_in, capsys, monkeypatch):
    monkeypatch.setattr(availability, "agrees_with_the_cpu", mock.Mock(return_value=False))
    assert_falls_back(capsys, "disagrees with the CPU")
