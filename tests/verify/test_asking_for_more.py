"""`vertex`, `feasibility_tol` and a tighter `tol` never turn a right verdict into a wrong one."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import pdhg
from bench.shared import highs
from tests import families, models, reference
from tests.models import INF
from tests.strategies import seeds, small_lp

MORE = {"vertex": True}, {"feasibility_tol": 1e-10}, {"tol": 1e-6}, {"tol": 1e-9}
PAIRS = [first | second for first, second in itertools.combinations(({}, *MORE), 2)]


@settings(max_examples=100)
@given(seeds)
def test_the_exact_judge_agrees_with_highs(seed):
    (status, objective), found = families.exactly(p := small_lp(seed)), highs.solve(p)
    assert status == found.status and objective in (None, pytest.approx(found.objective))


@pytest.mark.parametrize("kind", families.KINDS)
@settings(max_examples=25)
@given(seeds)
def test_every_pair_of_options_gives_the_exact_verdict(kind, seed):
    truth = families.exactly(p := kind(np.random.default_rng(seed)))
    for options in {}, *PAIRS:
        result = pdhg.solve(p, max_iterations=200_000, **options)
        assert families.fault(truth, result, options) is None, options


@pytest.mark.parametrize("preconditioner", ["auto", "diagonal"])
@pytest.mark.parametrize("noise", [1e-8, 1e-12, 1e-16])
def test_rounding_noise_in_the_matrix_costs_nothing(noise, preconditioner):
    p = pdhg.Problem([4, 1, 3], [[5, noise, noise], [2, 3, 5]], -INF, [13, 16], maximize=True)
    result = pdhg.solve(p, max_iterations=1000, preconditioner=preconditioner)
    assert result.status == "optimal" and result.objective == pytest.approx(16.88)


@pytest.mark.parametrize("small", [20_000, -1], ids=["simplex", "crossover"])
def test_a_model_that_is_one_unit_short_has_no_vertex(small, policy):
    policy(small_for_simplex=small)
    p = pdhg.Problem([1, 2], [[1, 1], [1, 2]], [100001, -INF], [INF, 100000])
    reference.assert_infeasible(p, pdhg.solve(p, vertex=True))


def test_a_conflict_that_only_highs_sees_is_proved(at_tolerance, monkeypatch):
    monkeypatch.setattr("pdhg.vertex.simplex.Simplex.dual_ray", lambda _: iter(()))
    p = pdhg.Problem([1, 2], [[1, 1], [1, 2]], [100001, -INF], [INF, 100000])
    reference.assert_infeasible(p, pdhg.solve(p, vertex=True))


def test_large_bounds_that_stand_in_for_none_leave_a_vertex():
    p = pdhg.Problem([3.8, 6], [[0.5, 0.7]], -INF, 3, 0, 1e10, maximize=True)
    result = pdhg.solve(p, vertex=True)
    assert result.basis is not None and result.objective == pytest.approx(180 / 7, rel=1e-12)


def test_entries_that_highs_drops():
    rows = [[1e-18, 1e-18], [1e-16, 1e-18]]
    p = pdhg.Problem([-1, -1], rows, -1e30, [1e-15, 1e-19], upper=[1e7, 1e11])
    result = pdhg.solve(p, vertex=True)
    assert result.status == "optimal" and result.objective == pytest.approx(-0.1)
    assert result.sensitivity().side(1) == pytest.approx((0, 1e-15), rel=1e-6, abs=1e-25)


def test_a_basis_that_highs_cannot_range_is_an_input_error(monkeypatch):
    result = pdhg.solve(models.workshop(), vertex=True)
    monkeypatch.setattr("pdhg.vertex.simplex.Simplex.outcome", "unknown")
    with pytest.raises(pdhg.InputError, match="cannot range") as raised:
        result.sensitivity()
    assert isinstance(raised.value, RuntimeError)
