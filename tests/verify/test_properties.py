"""Random small LPs of every shape and status, against HiGHS."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdhg
from bench.shared import equivalent_forms, highs
from tests import models, reference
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


def solved_lp(seed):
    rng = np.random.default_rng(seed)
    p, _ = models.generated(*rng.integers((4, 8), (16, 24)), 4, seed)
    found = highs.solve(p)
    return equivalent_forms.Solved(p, found.x, found.y)


def assert_unmoved(original, rewrites, seed):
    new, rng = original, np.random.default_rng(seed)
    for rewrite in rewrites:
        new = rewrite(new, rng)
    result = pdhg.solve(new.problem, presolve=seed % 2 == 0, max_iterations=300_000)
    assert result.status == "optimal", result.message
    objective, row = equivalent_forms.errors(original.problem, new.back(result.x), original.x)
    assert objective <= 0.01 and row <= 0.02


@pytest.mark.parametrize("rewrite", equivalent_forms.REWRITES)
@settings(max_examples=25)
@given(seeds)
def test_a_rewrite_changes_neither_the_verdict_nor_the_accuracy(at_tolerance, rewrite, seed):
    assert_unmoved(solved_lp(seed), [rewrite], seed)


@settings(max_examples=150)
@given(
    seeds, st.lists(st.sampled_from(equivalent_forms.REWRITES), min_size=2, max_size=4, unique=True)
)
def test_nor_do_several(at_tolerance, seed, rewrites):
    assert_unmoved(solved_lp(seed), rewrites, seed)


@settings(max_examples=200)
@given(seeds, st.sampled_from(equivalent_forms.REWRITES[:-1]))
def test_a_rewrite_hides_no_conflict_and_no_ray(seed, rewrite):
    p, rng = small_lp(seed), np.random.default_rng(seed)
    if rewrite is equivalent_forms.loose_row and highs.solve(p).status == "unbounded":
        return  # it would bind
    new = rewrite(equivalent_forms.Solved(p, np.ones(len(p.c)), np.ones(len(p.row_lower))), rng)
    assert pdhg.solve(new.problem, max_iterations=300_000).status == highs.solve(p).status
