import copy
import gc
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from pdhg.engines.cpu.fused import CpuStepEngine
from pdhg.kernels import FusedStep, adagrad
from pdhg.model.validation import on_host
from tests import models, reference, rules
from tests.models import INF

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
    if request.param:
        request.getfixturevalue("gpu")
    return request.param


def state_of(step):
    return [on_host(vector) for vector in (step.x, step.y, step.T, step.Sigma)]


def paper_for(p, eta, omega, rate, normalize, every=1, rule=reference.adagrad):
    start = np.clip(0.0, p.lower, p.upper), np.zeros(p.A.shape[0])
    return reference.Paper(p, *start, eta, omega, rate, every, normalize, False, rule=rule, first=0)


def assert_agree(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(on_host(ours), theirs, rtol=0, atol=3e-6 * abs(theirs).max())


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
        assert_agree(state_of(step), (paper.x, paper.y, *paper.metric))
    assert min(map(np.ptp, paper.metric)) > 0.01


SCALINGS = {"none": [], "ruiz:2,pock-chambolle:1": ["max", "max", (1, 1)]}
FEATURES = {
    "infrequent": {"update_every": 20},
    "scaled": {"scaling": "ruiz:2,pock-chambolle:1"},
    "no memory": {"rule": rules.every_function},
    "two memories": {"rule": rules.adam},
    "all": {"update_every": 3, "scaling": "ruiz:2,pock-chambolle:1", "rule": rules.adam},
}


class Beside:
    """A step and the reference, which takes the user's units as the step does."""

    def __init__(self, p, place, scaling="none", update_every=1, rule=adagrad):
        self.scales = C, R = reference.scaling(p.A, SCALINGS[scaling])
        scaled = reference.scaled(p, C, R)
        longest = 0.99 / np.linalg.norm(scaled.A.toarray(), 2)
        features = {"scaling": scaling, "update_every": update_every, "rule": rule}
        self.step = FusedStep(p, None, 1.5, 0.02, **place, **features, average=True)
        assert self.step.eta == pytest.approx(longest, rel=1e-6)
        assert_agree(self.step.scales, self.scales)
        self.step.eta = longest / 2
        rule = reference.adagrad if rule is adagrad else rule
        self.paper = paper_for(scaled, longest / 2, 1.5, 0.02, True, update_every, rule)
        self.iterates = []

    def run(self, count):
        paper, (C, R) = self.paper, self.scales
        self.step.run(count)
        for _ in range(count):
            paper.trial()
            self.iterates.append((C * paper.x, R * paper.y))

    def compare(self):
        assert_agree(state_of(self.step), (*self.iterates[-1], *self.paper.metric))
        means = [np.mean(own, axis=0) for own in zip(*self.iterates, strict=True)]
        assert_agree(self.step.average, means)


@pytest.mark.parametrize("features", FEATURES)
def test_200_steps_with_each_feature_agree_with_numpy(place, features):
    both = Beside(PROBLEMS["every kind of row"](), place, **FEATURES[features])
    for count in 1, 49, 150:
        both.run(count)
        both.compare()
    assert min(map(np.ptp, both.paper.metric)) > 0.003


@pytest.mark.parametrize("features", [{}, FEATURES["all"]], ids=["plain", "all"])
def test_200_steps_agree_with_numpy_whatever_is_set_between(place, features):
    """Nothing is read before a change, so each meets an update that is still pending."""
    p, rng = models.generated()[0], np.random.default_rng(5)
    both = Beside(p, place, **features)
    step, paper, (C, R) = both.step, both.paper, both.scales
    changes = [
        *(("eta", "eta", paper.eta / 3), ("omega", "omega", 0.4), ("learning_rate", "rate", 0.05)),
        *(("update_every", "every", 5), ("normalize", "normalize", False)),
        *(("learning_rate", "rate", 0), ("learning_rate", "rate", 0.01)),
    ]
    for name, theirs, value in changes:
        both.run(1 + -paper.accepted % paper.every + 15)
        setattr(step, name, value), setattr(paper, theirs, value)
        assert getattr(step, name) == value
    for name in "T", "x", "Sigma", "y":
        both.run(1 + -paper.accepted % paper.every)
        setattr(step, name, values := rng.uniform(0.5, 2, len(C if name in "Tx" else R)))
        if name in ("T", "Sigma"):
            paper.metric[axis := name == "Sigma"] = values
            paper.memory[axis] = [0 * memory for memory in paper.memory[axis]]
        else:
            setattr(paper, name, values.clip(p.lower, p.upper) / C if name == "x" else values / R)
            assert_agree(step.average, (C * paper.x, R * paper.y))
            both.iterates.clear()
        both.run(13)
        both.compare()
    assert paper.accepted >= 180
    both.run(20)
    both.compare()


@pytest.mark.parametrize("maximize", [False, True])
def test_residuals_are_those_of_a_result(place, maximize):
    p = PROBLEMS["every kind of row"]()
    p = models.changed(p, c=-p.c if maximize else p.c, offset=3.0, maximize=maximize)
    step, sign = FusedStep(p, **place, scaling="ruiz"), -1 if maximize else 1
    step.run(30)
    x, y, *_ = before = state_of(step)
    rng = np.random.default_rng(0)
    other = rng.normal(size=len(x)), rng.normal(size=len(y))
    for given in (None, None), other, (other[0], None), (None, other[1]), (step.x, step.y):
        point = [
            on_host(own if new is None else new) for new, own in zip(given, (x, y), strict=True)
        ]
        allowed = np.isfinite(reference.selected(point[1], p.row_lower, p.row_upper))
        point = point[0].clip(p.lower, p.upper), sign * point[1] * allowed
        found, expected = step.residuals(*given), reference.measures(p, *point)
        activity = p.A @ point[0]
        expected["max_violation"] = abs(activity - activity.clip(p.row_lower, p.row_upper)).max()
        assert vars(found) == pytest.approx({name: expected[name] for name in vars(found)}, 1e-9)
        assert isinstance(found, pdhg.Residuals) and min(vars(found).values()) > 0
    assert all(map(np.array_equal, state_of(step), before))


def test_a_copy_has_the_whole_state_and_goes_its_own_way(place):
    step = FusedStep(PROBLEMS["every kind of row"](), **place, **FEATURES["all"], average=True)
    step.eta /= 2
    step.run(6), step.primal()
    twin, stray = step.copy(), step.copy()
    stray.omega, stray.x = 3, 1.0
    stray.run(2)
    outcomes = []
    for _ in range(2):
        step.dual(), step.run(7)
        outcomes.append(np.concatenate([*state_of(step), *map(on_host, step.average)]))
        step, twin = twin and twin.copy(), None  # so the others are gone, and their memory
        gc.collect()
    assert np.array_equal(*outcomes) and stray.omega == 3


@pytest.mark.parametrize("features", [{}, FEATURES["all"]], ids=["plain", "all"])
def test_setting_the_steps_heals_a_rule_that_diverged(place, features):
    p = pdhg.Problem([1, 2, -1], [[1, 3, 1], [2, 1, -1]], 1, 1, -INF, INF)
    step, fresh = (FusedStep(p, eta, **features, **place) for eta in (1e30, 0.01))
    step.run(10 * step.update_every)
    assert np.isnan(step.residuals().dual)
    step.eta, step.x, step.y, step.T, step.Sigma = 0.01, 0, 0, 1, 1
    step.run(20), fresh.run(20)
    assert all(map(np.array_equal, state_of(step), state_of(fresh)))


def test_a_restart_heals_a_run_that_diverged(place):
    p = models.generated()[0]
    step, fresh = (
        FusedStep(p, eta, learning_rate=0, average=True, **place) for eta in (1e200, 0.1)
    )
    step.run(5)
    assert np.isnan(on_host(step.average[0])).any() and np.isnan(step.residuals().gap)
    step.x, step.y, step.eta = 0, 0, 0.1
    step.run(5), fresh.run(5)
    assert step.residuals(*step.average) == fresh.residuals(*fresh.average)


def test_threads_give_the_same_bits_and_end_with_the_call(monkeypatch):
    monkeypatch.setattr("pdhg.engines.cpu.engine.usable_cores", lambda: 2)
    p, outcomes = models.generated(4000, 9000, 12)[0], []
    for threads in 1, 2:
        step = FusedStep(p, **FEATURES["all"], threads=threads).copy()
        step.run(20), step.primal()
        outcomes.append((np.concatenate(state_of(step)).tobytes(), step.residuals()))
        assert step._engine.threads == threads
        assert not [thread for thread in threading.enumerate() if thread.name == "pdhg-1"]
    assert outcomes[0] == outcomes[1]


BAD_VALUES = [
    ("x", [1.0], "has shape"),
    ("x", [0, np.nan], r"x\[1\] is nan"),
    ("y", [0, 0, INF], r"y\[2\] is inf"),
    ("y", None, "y is None"),
    ("T", [1, 0], r"T\[1\] is 0.0, but must be above 0"),
    ("Sigma", ["a"] * 3, "must hold real numbers"),
    ("eta", -1, "eta must be"),
    ("eta", 10**400, "eta must be"),
    ("omega", 1e-320, "eta / omega"),
    ("learning_rate", "0.1", "learning_rate must be"),
    ("update_every", 0, "update_every must be"),
    ("update_every", 2.5, "update_every must be"),
    ("normalize", 1, "normalize must be"),
]


def test_what_is_refused_changes_nothing(place):
    step, untouched = (FusedStep(models.workshop(), average=True, **place) for _ in range(2))
    step.run(3)
    for name, value, message in BAD_VALUES:
        with pytest.raises(pdhg.InputError, match=message):
            setattr(step, name, value)
    with pytest.raises(pdhg.InputError, match=r"x has shape \(3,\), but A has 2 columns"):
        step.x = step.y
    with pytest.raises(pdhg.InputError, match="y has shape"):
        step.residuals(step.x, step.x)
    for name, advice in ("learningrate", "'learning_rate'"), ("average", "choices"), ("t", "'T'"):
        with pytest.raises(AttributeError, match=f"{name!r} cannot be set.*{advice}"):
            setattr(step, name, 1)
    step.run(3), untouched.run(6)
    assert step.residuals(*step.average) == untouched.residuals(*untouched.average)
    assert (step.eta, step.omega, step.update_every) == (untouched.eta, 1, 1)


def test_an_average_must_be_asked_for():
    with pytest.raises(pdhg.InputError, match="average=True"):
        _ = FusedStep(models.workshop()).average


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
    step = FusedStep(
        pdhg.Problem(-np.ones(shape[1]), np.zeros(shape), 0, 1, upper=3), **place, scaling="l2"
    )
    step.run(10)
    x, y, T, Sigma = state_of(step)
    assert x.tolist() == [3] * shape[1] and not y.any() and (len(Sigma), len(T)) == shape
    step.x, step.y, step.T, step.Sigma = x, y, T, Sigma
    assert step.copy().residuals() == pdhg.Residuals(primal=0, dual=0, gap=0, max_violation=0)


def test_a_maximisation_converges_with_the_default_step():
    step = FusedStep(p := models.workshop(), learning_rate=0)
    assert step.eta == pytest.approx(0.99 / np.linalg.norm(p.A.toarray(), 2), rel=1e-12)
    step.run(2500)
    assert [*step.x, *step.y, *step.T] == pytest.approx([2, 6, 0, -1.5, -1, 1, 1], abs=1e-6)
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(step)


def chain_of(count):
    """Its singular values crowd towards 2."""
    return sp.eye_array(count) - sp.eye_array(count, k=1)


@pytest.mark.parametrize("peak", [0, 2.01, 2.03, 2.1, 2.5])
def test_the_default_step_of_a_large_matrix_is_safe_and_takes_few_passes(peak, monkeypatch):
    """One singular value hides just above the crowd, where a short iteration has not found it."""
    A, passes = sp.block_diag([chain_of(600_000), [[peak]]]), []
    measure = CpuStepEngine.run
    monkeypatch.setattr(CpuStepEngine, "run", lambda *given: passes.append(1) or measure(*given))
    eta = FusedStep(pdhg.Problem(np.ones(A.shape[1]), A, 0, 1)).eta
    assert 0.93 < eta * max(peak, 2) <= 0.99 + 1e-12 and len(passes) < 50


@pytest.mark.parametrize("size", [1e-170, 1, 1e170])
def test_the_default_step_where_singular_values_cluster(size):
    chain = chain_of(3000)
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
        ({"scaling": "ruis"}, "Did you mean 'ruiz'"),
        ({"update_every": 0}, "update_every must be"),
        ({"rule": "adagrad"}, "rule must be a function"),
        ({"average": "yes"}, "average must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pdhg.InputError, match=message):
        FusedStep(**{"problem": models.workshop()} | arguments)


@pytest.mark.parametrize("count", [-1, 1.5, "3", True, INF])
def test_a_bad_count(count):
    with pytest.raises(pdhg.InputError, match="iterations must be"):
        FusedStep(models.workshop()).run(count)


def test_a_run_on_a_large_model_is_cut_so_that_ctrl_c_is_heard(monkeypatch):
    step, counts = FusedStep(pdhg.Problem(np.ones(1000), np.ones((1000, 1000)), 1, 2), eta=1e-3), []
    monkeypatch.setattr(step._engine, "execute_table", lambda t: counts.append(len(t) // 4))
    step.run(1000)
    assert sum(counts) == 1000 and max(counts) <= 20
