"""Random small LPs of every shape and status, against HiGHS."""

import collections

import pytest
from hypothesis import given, settings

import pdhg
from tests import highs, models, reference
from tests.strategies import seeds, small_lp


def assert_agrees(p, result, expected, tol=1e-8):
    assert result.status == expected.status, result.message
    if result.status == "optimal":
        reference.assert_optimal(p, result, tol)
        assert result.objective == pytest.approx(expected.objective, rel=1e-5, abs=1e-5)
    else:
        getattr(reference, f"assert_{result.status}")(p, result)


def test_the_models_are_of_every_status():
    counts = collections.Counter(highs.solve(small_lp(seed)).status for seed in range(200))
    assert min(counts[status] for status in ("optimal", "infeasible", "unbounded")) >= 20


@pytest.mark.parametrize("presolve", [True, False])
@settings(max_examples=400)
@given(seeds)
def test_status_and_objective_agree_with_highs(presolve, seed):
    p = small_lp(seed)
    result = pdhg.solve(p, tol=1e-8, presolve=presolve, max_iterations=200_000)
    assert_agrees(p, result, highs.solve(p))


@pytest.mark.parametrize("method", ["pdlp", "vanilla"])
@settings(max_examples=60)
@given(seeds)
def test_the_baselines_agree_too(method, seed):
    p = small_lp(seed)
    result = pdhg.solve(p, tol=1e-8, method=method, online="none", max_iterations=200_000)
    assert_agrees(p, result, highs.solve(p))


@settings(max_examples=300)
@given(seeds)
def test_order_and_units_change_neither(seed):
    p = small_lp(seed)
    other = models.rescaled(p, seed, decades=2)
    assert_agrees(other, pdhg.solve(other, tol=1e-8, max_iterations=200_000), highs.solve(p))
