import itertools
import sys
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from pdhg.engines.cuda import availability as gpu_choice
from pdhg.methods.factored import Factored
from pdhg_kernels.layout import BEST, COLUMNS, POINT, SCALARS
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program
from tests import models, reference
from tests.cuda_stand_in import DeviceError
from tests.kernels.test_cuda_kernels import make
from tests.methods.test_factored import spy_on, storage

pytestmark = pytest.mark.xdist_group("cuda")  # one worker compiles the kernels

METHODS = "halpern", "pdlp", "vanilla"


@pytest.mark.parametrize(
    "name, method, online",
    [("generated", *pair) for pair in models.METHODS]
    + [(name, method, None) for name in ("afiro", "sc50a") for method in METHODS],
)
def test_cuda_solve_agrees_with_the_cpu(gpu, name, method, online, monkeypatch):
    monkeypatch.setattr(
        "pdhg.engines.cuda.engine.block_length", lambda _: 40
    )  # both check every 40
    monkeypatch.setattr("pdhg.engines.work.CHEAPER_THAN_A_CHECK", 0)
    p = models.generated(8, 12, 4)[0] if name == "generated" else models.public("netlib", name)
    options = {"method": method, "online": online, "presolve": name == "sc50a"}
    tol = 1e-4 if method == "vanilla" else 1e-8  # it never restarts, and so is slow to go further
    options |= {"max_iterations": 30_000, "tol": tol}
    seen = {"cpu": [], "cuda": []}  # a long run's history is thinned
    here, there = (pdhg.solve(p, device=k, callback=seen[k].append, **options) for k in seen)
    reference.assert_optimal(p, there, tol)
    assert (here.device, there.device) == ("cpu", "cuda")
    assert there.objective == pytest.approx(here.objective, rel=1e-3)
    assert seen["cuda"][1].objective == pytest.approx(seen["cpu"][1].objective, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_cuda_proves_infeasibility_and_unboundedness(gpu, method):
    options = {"device": "cuda", "method": method, "presolve": False, "max_iterations": 5000}
    reference.assert_infeasible(models.infeasible(), pdhg.solve(models.infeasible(), **options))
    reference.assert_unbounded(models.unbounded(), pdhg.solve(models.unbounded(), **options))


@pytest.mark.parametrize("name", ["storage", "kb2", "share2b", "scagr7"])
def test_cuda_solve_finishes_with_the_factor(gpu, name, monkeypatch, at_tolerance):
    p = storage(300) if name == "storage" else models.public("netlib", name)
    here, advance = pdhg.solve(p, device="cpu"), spy_on(monkeypatch, Factored, "advance")
    blocks = []  # of factored steps, by each check
    there = pdhg.solve(p, device="cuda", callback=lambda _: blocks.append(advance.call_count))
    reference.assert_optimal(p, there, 1e-8)
    assert there.device == "cuda" and blocks[1] == 0 and blocks[-1] > blocks[-2]
    assert there.iterations < 1.4 * here.iterations


def test_cuda_solve_comes_back_from_the_factor_with_its_point(stand_in, monkeypatch, at_tolerance):
    def fail_when_close(self, epoch):
        yield from learn(self, epoch)
        if self.error < 1e-5:
            marks.append((len(seen), stand_in.counts["graph launch"]))
            raise MemoryError

    p, seen, marks, learn = storage(300), [], [], Factored.learn
    monkeypatch.setattr(Factored, "learn", fail_when_close)
    reference.assert_optimal(p, pdhg.solve(p, device="cuda", callback=seen.append), 1e-8)
    ((checks, launches),) = marks
    assert stand_in.counts["graph launch"] > launches and seen[checks].primal < 1e-4


def test_cuda_takes_a_model_with_no_rows(gpu):
    p = pdhg.Problem([1, -1], np.zeros((0, 2)), [], [], upper=2)
    for presolve in False, True:
        assert pdhg.solve(p, device="cuda", presolve=presolve).objective == -2


def test_cuda_brings_a_point_to_the_host_only_once_its_screen_passes(stand_in, at_tolerance):
    p, marks = models.generated()[0], []
    note = lambda _: marks.append(stand_in.counts.copy())  # noqa: E731
    options = {"device": "cuda", "presolve": False, "preconditioner": "diagonal"}
    reference.assert_optimal(p, pdhg.solve(p, callback=note, **options))
    moved = marks[-1] - marks[0]
    assert len(marks) > 3 and moved["download bytes"] == 8 * SCALARS * moved["download"]


@pytest.mark.parametrize("method", METHODS)
def test_cuda_check_moves_only_scalars(stand_in, method, monkeypatch, policy):
    monkeypatch.setattr("pdhg.engines.cuda.engine.block_length", lambda _: 40)
    policy(sufficient=-1, long_epoch=0.4, full_size=1)  # so small a model would restart at once
    marks = []
    pdhg.solve(
        models.generated()[0],
        device="cuda",
        method=method,
        tol=1e-300,
        max_iterations=60 if method == "vanilla" else 640,
        callback=lambda progress: marks.append((progress.restarts, stand_in.counts.copy())),
    )
    quiet = []
    for (restarts, before), (later, after) in itertools.pairwise(marks):
        moved = after - before
        for way in "upload", "download":
            assert moved[f"{way} bytes"] == 8 * SCALARS * moved[way]
        assert moved["download"] <= 5 and not moved["allocation"] + moved["synchronisation"]
        assert not moved["launch"], "each program is one graph"
        if restarts == later:
            quiet.append((moved["download"], moved["upload"], moved["graph launch"]))
    downloads, uploads, launches = np.median(quiet, axis=0)
    assert downloads == 1 and uploads <= 1 and launches <= 2, "a block, and keeping the best point"


def test_cuda_stand_in_refuses_what_a_device_refuses(stand_in):
    engine = make(sp.eye_array(3, format="csr"))
    fields = engine.axes[COLUMNS].fields
    for touch in np.asarray, float, lambda array: array[0, 0]:
        with pytest.raises(DeviceError, match="host touched"):
            touch(fields)
    engine.run(Program(copy(COLUMNS, POINT, BEST)))
    with pytest.raises(DeviceError, match="two streams"):
        fields.get()
    with engine.stream:
        engine.stream.begin_capture()
        for action in lambda: stand_in.zeros(1), engine.rest, lambda: engine.get(COLUMNS, POINT):
            with pytest.raises(DeviceError, match="during capture"):
                action()


def test_cuda_arrays_are_accepted(gpu):
    p = models.workshop()
    if gpu is None:
        import cupy
        import cupyx.scipy.sparse

        c, A = cupy.asarray(p.c), cupyx.scipy.sparse.csr_matrix(sp.csr_matrix(p.A))
    else:
        c = gpu.asarray(p.c)
        A = type("csr_matrix", (), {"__module__": "cupyx.scipy.sparse._csr", "get": p.A.copy})()
    copy = models.changed(p, c=c, A=A)
    assert np.array_equal(copy.c, p.c) and (copy.A != p.A).nnz == 0


def test_cuda_is_chosen_only_for_a_large_problem(gpu, policy):
    p, _ = models.generated(8, 12, 4)
    assert pdhg.solve(p).device == "cpu"
    policy(smallest_for_gpu=1)
    with warnings.catch_warnings(action="error"):
        assert pdhg.solve(p).device == "cuda"
    assert "free" in gpu_choice.describe_gpu()


def test_cuda_device_that_computes_wrongly_is_not_trusted(stand_in, monkeypatch, policy):
    from pdhg.engines.cuda.engine import CudaEngine

    p, get = models.generated(8, 12, 4)[0], CudaEngine.get
    monkeypatch.setattr(CudaEngine, "get", lambda *arguments: 0.5 * get(*arguments))
    policy(smallest_for_gpu=1)
    with pytest.warns(UserWarning, match="disagrees with the CPU"):
        assert pdhg.solve(p).device == "cpu"
    with pytest.raises(pdhg.InputError, match="disagrees with the CPU"):
        pdhg.solve(p, device="cuda")


def test_cuda_memory_shortage_is_explained(stand_in, policy):
    p, _ = models.generated()
    assert gpu_choice.agrees_with_the_cpu()
    stand_in.free = 1000
    with pytest.raises(pdhg.InputError, match=r"needs about .* of GPU memory.*device='cpu'"):
        pdhg.solve(p, device="cuda")
    policy(smallest_for_gpu=1)
    with pytest.warns(UserWarning, match="GPU memory"):
        assert pdhg.solve(p).device == "cpu"


@pytest.mark.parametrize(
    "fault, advice",
    [
        (None, r"pip install '\.\[cuda13\]'"),
        (35, "driver is missing"),
        (100, "finds no GPU"),
    ],
)
def test_cuda_absence_is_explained(stand_in, monkeypatch, policy, fault, advice):
    def fail():
        raise sys.modules["cupy"].cuda.runtime.CUDARuntimeError(fault)

    if fault:
        monkeypatch.setattr("cupy.cuda.runtime.getDeviceCount", fail)
    else:
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(pdhg.InputError, match=advice):
        pdhg.solve(models.workshop(), device="cuda")
    policy(smallest_for_gpu=1)
    with warnings.catch_warnings(action="error"):
        assert pdhg.solve(models.generated()[0]).device == "cpu"


def test_cuda_phases_have_nvtx_ranges(gpu, monkeypatch):
    nvtx, names = pytest.importorskip("nvtx"), set()
    annotate = nvtx.annotate
    monkeypatch.setattr(nvtx, "annotate", lambda name, **k: names.add(name) or annotate(name, **k))
    pdhg.solve(models.generated(8, 12, 4)[0], device="cuda")
    assert names == {"presolve", "pack", "scale", "iterate", "graph", "verify"}
