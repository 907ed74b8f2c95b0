import copy
import re

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from examples import fused_step
from pdhg.kernels import FusedStep
from tests import models, reference
from tests.models import INF, ROOT

cuda_group = pytest.mark.xdist_group("cuda")
PLACES = [
    pytest.param({}, id="cpu"),
    *(
        pytest.param({"device": "cuda", "layout": k}, id=f"cuda-{k}", marks=cuda_group)
        for k in ("sliced", "csr")
    ),
]
LENGTHS = [0, 1, 64, 65, 129, 1025, 2100, 0, *[3, 5, 40] * 9]


def nonnegative():
    p = models.generated(20, 300, 30)[0]
    return models.changed(p, c=abs(p.c), lower=0, upper=INF)


PROBLEMS = {
    "every kind of row": lambda: models.with_optimum(models.with_lengths(LENGTHS, 2111))[0],
    "of column": lambda: models.with_optimum(models.with_lengths(LENGTHS, 2111, whole=True).T)[0],
    "x ≥ 0": nonnegative,
}


@pytest.fixture(params=PLACES)
def place(request):
    """A stand-in refuses the default stream, so there is one of the user's."""
    if not request.param:
        yield {}
        return
    request.getfixturevalue("gpu")
    from pdhg.engines.cuda.engine import cupy

    with cupy.cuda.Stream(non_blocking=True):
        yield request.param


def state_of(step):
    return [
        v if isinstance(v, np.ndarray) else v.get() for v in (step.x, step.y, step.T, step.Sigma)
    ]


def paper_for(p, eta, omega, rate, normalize):
    start = np.clip(0.0, p.lower, p.upper), np.zeros(p.A.shape[0])
    return reference.Paper(p, *start, eta, omega, rate, 1, normalize, adaptive=False)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("name", PROBLEMS)
def test_200_steps_agree_with_numpy(place, name, normalize):
    p = PROBLEMS[name]()
    eta = 0.5 / np.linalg.norm(p.A.toarray(), 2)
    step, paper = (
        FusedStep(p, eta, 1.5, 0.02, normalize, **place),
        paper_for(p, eta, 1.5, 0.02, normalize),
    )
    for count in 1, 49, 150:
        step.run(count)
        for _ in range(count):
            paper.trial()
        for found, expected in zip(state_of(step), (paper.x, paper.y, *paper.metric), strict=True):
            np.testing.assert_allclose(found, expected, rtol=0, atol=3e-6 * abs(expected).max())
    assert min(map(np.ptp, paper.metric)) > 0.01


def test_each_half_is_seen_at_once_and_reading_changes_nothing(place):
    p = models.generated()[0]
    halves, whole, paper = (
        FusedStep(p, 0.1, **place),
        FusedStep(p, 0.1, **place),
        paper_for(p, 0.1, 1, 0.01, True),
    )
    for _ in range(5):
        y, Sigma = paper.y, paper.metric[1]
        paper.trial()
        for half, expected in (
            (halves.primal, (paper.x, y, paper.metric[0], Sigma)),
            (halves.dual, (paper.x, paper.y, *paper.metric)),
        ):
            half()
            np.testing.assert_allclose(
                np.concatenate(state_of(halves)), np.concatenate(expected), atol=1e-7
            )
    whole.run(5)
    assert all(map(np.array_equal, state_of(halves), state_of(whole)))


@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (2, 2)])
def test_an_empty_matrix(place, shape):
    step = FusedStep(pdhg.Problem(-np.ones(shape[1]), np.zeros(shape), 0, 1, upper=3), **place)
    step.run(10)
    x, y, T, Sigma = state_of(step)
    assert x.tolist() == [3] * shape[1] and not y.any() and (len(Sigma), len(T)) == shape


def test_a_maximisation_converges_with_the_default_step():
    step = FusedStep(p := models.workshop(), learning_rate=0)
    assert step.eta == pytest.approx(0.99 / np.linalg.norm(p.A.toarray(), 2), rel=1e-12)
    step.run(2500)
    assert [*step.x, *step.y, *step.T] == pytest.approx([2, 6, 0, -1.5, -1, 1, 1], abs=1e-6)
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(step)


@pytest.mark.parametrize("size", [1e-170, 1, 1e170])
def test_the_default_step_where_singular_values_cluster(size):
    chain = sp.eye_array(3000) - sp.eye_array(3000, k=1)
    assert FusedStep(pdhg.Problem(np.ones(3000), size * chain, 0, 1)).eta * size == pytest.approx(
        0.99 / 2, 1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "model.mps"}, "pdhg.read"),
        ({"problem": models.changed(models.workshop(), upper=-1)}, "variable 'doors'"),
        ({"eta": 0}, "eta must be"),
        ({"eta": 1e300, "omega": 1e300}, r"eta \* omega"),
        ({"omega": np.nan}, "omega must be"),
        ({"learning_rate": -1}, "learning_rate must be"),
        ({"normalize": "yes"}, "normalize must be"),
        ({"device": "gpu"}, "device cannot be"),
        ({"layout": "cs"}, "Did you mean 'csr'"),
        ({"layout": "csr"}, "needs device='cuda'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pdhg.InputError, match=message):
        FusedStep(**{"problem": models.workshop()} | arguments)


@pytest.mark.parametrize("count", [-1, 1.5, "3", True, INF])
def test_a_bad_count(count):
    with pytest.raises(pdhg.InputError, match="iterations must be"):
        FusedStep(models.workshop()).run(count)


@cuda_group
@pytest.mark.parametrize("layout", ["sliced", "csr"])
def test_cuda_run_is_one_launch_on_the_current_stream_in_any_order_of_threads(stand_in, layout):
    outcomes, p = set(), PROBLEMS["every kind of row"]()
    for stand_in.reverse in False, True:
        with stand_in.cuda.Stream(non_blocking=True):
            (step := FusedStep(p, device="cuda", layout=layout)).run(3)
        with stand_in.cuda.Stream(non_blocking=True):  # the stand-in checks where a graph goes
            before = stand_in.counts.copy()
            step.run(3)
            assert stand_in.counts - before == {"graph launch": 1}
            assert (
                type(step.T).__module__ == "cupy"
                and stand_in.counts["download"] == before["download"]
            )
            outcomes.add(np.concatenate(state_of(step)).tobytes())
    assert len(outcomes) == 1


def test_the_example_covers_its_rows():
    assert fused_step.main("cpu", 2000, 8) < 0.01


@cuda_group
def test_cuda_kernels_that_the_manual_profiles_are_launched(stand_in, monkeypatch):
    from pdhg.engines.cuda import engine

    commands = re.findall(
        r"^.*\b(?:ncu|nsys profile) .*$", (ROOT / "docs/kernels.md").read_text(), re.M
    )
    assert len(commands) >= 3
    launched, capture = set(), engine.capture
    monkeypatch.setattr(
        engine,
        "capture",
        lambda all_, s: launched.update(k.kernel.name for k in all_) or capture(all_, s),
    )
    for command in commands:
        launched.clear()
        with stand_in.cuda.Stream(non_blocking=True):
            fused_step.main(re.search(r"examples/fused_step\.py (\w+)", command)[1], 300, 1)
        for names in re.findall(r"regex:(\w*)\(([\w|]+)\)", command.replace("'", "")):
            assert {names[0] + end for end in names[1].split("|")} <= launched
        assert "ncu" not in command or ("regex:" in command and "iterate/" in command)


def test_a_run_on_a_large_model_is_cut_so_that_ctrl_c_is_heard(monkeypatch):
    step, counts = FusedStep(pdhg.Problem(np.ones(1000), np.ones((1000, 1000)), 1, 2), eta=1e-3), []
    monkeypatch.setattr(step._state, "run", lambda _, count: counts.append(count))
    step.run(1000)
    assert sum(counts) == 1000 and max(counts) <= 20
