"""`vertex`, `feasibility_tol` and a tighter `tol` never turn a right verdict into a wrong one."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import pdhg
from bench.shared import highs
from tests import families, models, reference
from tests.families import shares, transport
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
    truth = families.expected(kind, p := kind(np.random.default_rng(seed)))
    for options in {}, *PAIRS:
        result = pdhg.solve(p, max_iterations=200_000, **options)
        assert families.fault(kind, p, truth, result, options) is None, options


@pytest.mark.parametrize("preconditioner", ["auto", "diagonal"])
@pytest.mark.parametrize("noise", [1e-8, 1e-12, 1e-16])
def test_rounding_noise_in_the_matrix_costs_nothing(noise, preconditioner):
    p = pdhg.Problem([4, 1, 3], [[5, noise, noise], [2, 3, 5]], -INF, [13, 16], maximize=True)
    result = pdhg.solve(p, max_iterations=1000, preconditioner=preconditioner)
    assert result.status == "optimal" and result.objective == pytest.approx(16.88)


@pytest.mark.parametrize("small", [20_000, -1], ids=["simplex", "crossover"])
def test_a_model_that_is_one_unit_short_has_no_vertex(small, monkeypatch):
    monkeypatch.setattr("pdhg.driver.crossover.SMALL", small)
    p = pdhg.Problem([1, 2], [[1, 1], [1, 2]], [100001, -INF], [INF, 100000])
    reference.assert_infeasible(p, pdhg.solve(p, vertex=True))


def test_a_conflict_that_only_highs_sees_is_proved(at_tolerance, monkeypatch):
    monkeypatch.setattr("pdhg.vertex.simplex.Simplex.dual_ray", lambda _: None)
    p = pdhg.Problem([1, 2], [[1, 1], [1, 2]], [100001, -INF], [INF, 100000])
    reference.assert_infeasible(p, pdhg.solve(p, vertex=True))


def test_large_bounds_that_stand_in_for_none_leave_a_vertex():
    p = pdhg.Problem([3.8, 6], [[0.5, 0.7]], -INF, 3, 0, 1e10, maximize=True)
    result = pdhg.solve(p, vertex=True)
    assert result.basis is not None and result.objective == pytest.approx(180 / 7, rel=1e-12)


def test_sides_that_differ_by_rounding_leave_a_vertex():
    result = pdhg.solve(
        transport(shares([2.9, 2.4]), shares([7.7, 0.1]), [1, 2, 2, 1]), vertex=True
    )
    assert result.basis is not None and result.objective == pytest.approx(1.44001, abs=1e-5)
    assert result.sensitivity().costs.shape == (4, 2)


@pytest.mark.parametrize("tol", [1e-4, 1e-5, 1e-6, 1e-7, 1e-8])
def test_such_sides_are_solved_at_every_tolerance(tol):
    supply = [0.44109174609184265, 0.06775176525115967, 0.4911564588546753]
    demand = [0.071227066218853, 0.3765535056591034, 0.5522195100784302]
    p = transport(supply, demand, [7, 8, 1, 3, 6, 2, 4, 4, 6])
    reference.assert_optimal(p, result := pdhg.solve(p, tol=tol), max(tol, 1e-6))
    assert result.objective == pytest.approx(2.62797, abs=1e-5)


def test_polishing_such_sides_keeps_the_verdict():
    rng = np.random.default_rng(0)
    p = transport(shares(rng.random(150)), shares(rng.random(150)), rng.random(150**2))
    reference.assert_optimal(p, result := pdhg.solve(p, feasibility_tol=1e-10))
    assert "rounding" in result.message and "Polishing" in result.message


def test_entries_that_highs_drops():
    rows = [[1e-18, 1e-18], [1e-16, 1e-18]]
    p = pdhg.Problem([-1, -1], rows, -1e30, [1e-15, 1e-19], upper=[1e7, 1e11])
    result = pdhg.solve(p, vertex=True)
    assert result.status == "optimal" and result.objective == pytest.approx(-0.1)
    assert result.sensitivity().side(1) == pytest.approx((0, 1e-15), rel=1e-6, abs=1e-25)


def test_a_basis_that_highs_cannot_range_is_an_input_error(monkeypatch):
    result = pdhg.solve(models.workshop(), vertex=True)
    monkeypatch.setattr("pdhg.vertex.simplex.Simplex.finish", lambda *_, **__: None)
    with pytest.raises(pdhg.InputError, match="cannot range") as raised:
        result.sensitivity()
    assert isinstance(raised.value, RuntimeError)
