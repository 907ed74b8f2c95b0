"""The verifier's kernels, against the judge that shares no code with them."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings

import pdhg
from bench.shared import recheck
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.verify.verifier import Verifier
from pdhg_kernels.cpu import team
from tests import models
from tests.methods.test_factored import spy_on
from tests.strategies import seeds


def near_an_optimum(seed):
    rng = np.random.default_rng(seed)
    p = models.generated(20, 12, 6, seed)[0] if seed % 2 else models.generated(seed=seed)[0]
    found, size = pdhg.solve(p, max_iterations=400), 10.0 ** rng.integers(-7, -1)
    return p, *(v * (1 + size * rng.normal(size=len(v))) for v in (found.x, found.y))


@settings(max_examples=60)
@given(seed=seeds)
def test_every_measure_is_the_judge_s(seed, monkeypatch):
    monkeypatch.setattr(recheck, "FLOOR_SLACK", 1.0)
    p, x, y = near_an_optimum(seed)
    with np.errstate(all="ignore"):
        point = Verifier(Model.of(p), Communicator()).assess(x, y)
        worst = point.entrywise
    found = point.errors._asdict() | {"max_violation": point.max_violation}
    assert found == pytest.approx(recheck.measures(p, point.x, point.y), rel=1e-4, abs=1e-13)
    rows, columns = recheck.entrywise(p, point.x, point.y)
    assert worst.error == pytest.approx(max(*rows, *columns), rel=1e-4)
    assert worst.error == pytest.approx((columns, rows)[worst.axis][worst.place], rel=1e-4)


def test_the_set_up_and_the_verdict_have_the_same_bits_on_any_threads(monkeypatch):
    for module in "pdhg.model.scales", team.__name__:
        monkeypatch.setattr(f"{module}.WORTH_SHARING", 0)
    monkeypatch.setattr("pdhg_kernels.csr.RUN", 2000)
    monkeypatch.setattr("pdhg.engines.cpu.engine.usable_cores", lambda: 3)
    started = spy_on(monkeypatch, threading.Thread, "start").call_args_list
    p, optimum = models.generated(200, 3000, 200, resting_columns=0.97)
    one, *more = (pdhg.solve(p, threads=threads, device="cpu") for threads in (1, 2, 3))
    assert one.objective == pytest.approx(optimum, rel=1e-3) and "pdhg-helper" in {
        call.args[0].name for call in started
    }
    for other in more:
        assert np.array_equal(one.x, other.x) and np.array_equal(one.y, other.y)
        assert one.residuals == other.residuals
