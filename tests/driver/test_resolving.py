import numpy as np
import pytest
from hypothesis import example, given, settings

import pdhg
from bench.compare import loops
from bench.shared import highs
from pdhg import solver as solver_module
from tests import families, models, reference
from tests.models import INF
from tests.strategies import seeds, small_lp
from tests.verify.test_properties import assert_agrees


def reducible():
    return models.with_optimum(models.with_lengths([1, 2] * 10 + [6] * 60, 110))[0]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("presolve", [True, False])
def test_a_warm_start_is_used(presolve, maximize):
    p = reducible()
    p = models.changed(p, c=-p.c if maximize else p.c, maximize=maximize)
    close = pdhg.solve(p, tol=1e-9, presolve=presolve)
    assert np.isnan(close.dual_steps).any() == presolve
    assert pdhg.solve(p, warm_start=close, presolve=presolve).iterations == 0
    for start in (close.x, None), (None, close.y), (close.x + 1e3, -close.y):
        reference.assert_optimal(p, pdhg.solve(p, warm_start=start, presolve=presolve))


@pytest.mark.parametrize("method", ["halpern", "pdlp"])
@pytest.mark.parametrize("presolve", [True, False])
def test_re_solves_reuse_the_matrix_and_the_answer(presolve, method, monkeypatch, at_tolerance):
    builds, build = [], solver_module.build_engine
    monkeypatch.setattr(solver_module, "build_engine", lambda *a: builds.append(1) or build(*a))
    solver = pdhg.Solver(p := reducible(), presolve=presolve, method=method)
    cold = solver.solve()
    cold.x[:] = np.nan  # the result is the caller's to spoil
    for factor in 1.001, 1.002, 1.003:
        solver.update(c=factor * p.c)
        reference.assert_optimal(solver.problem, warm := solver.solve())
        assert warm.iterations < cold.iterations
    assert len(builds) == 1 + presolve


def test_an_update_may_undo_a_reduction():
    solver = pdhg.Solver(models.changed(models.workshop(), upper=[0, INF]), tol=1e-8)
    for changes, expected in [
        ({}, 30),
        ({"upper": INF}, 36),
        ({"row_upper": [1, 12, 18]}, 33),
        ({"lower": [2, 0]}, "infeasible"),
        ({"lower": 0, "row_upper": INF}, "unbounded"),
        ({"c": [-1, -1], "row_lower": [0, 0, 6]}, -2),
    ]:
        solver.update(**changes)
        result = solver.solve()
        assert result.status == expected or result.objective == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"feasibility_tol": 1e-10}])
@settings(max_examples=100)
@given(seeds)
@example(84)  # the duals settle to the last bit long before x does
def test_any_sequence_of_updates_agrees_with_highs(options, seed):
    rng, p = np.random.default_rng(seed), small_lp(seed)
    solver = pdhg.Solver(p, tol=1e-8, max_iterations=200_000, **options)
    for _ in range(3):
        assert_agrees(solver.problem, solver.solve(), highs.solve(solver.problem))
        shift, widen = rng.integers(-1, 2, len(p.row_lower)), rng.integers(0, 2, len(p.c))
        sides = {"row_lower": p.row_lower + shift, "row_upper": p.row_upper + shift}
        solver.update(c=rng.permutation(p.c), upper=p.upper + widen, **sides)


def test_a_failed_update_changes_nothing():
    solver = pdhg.Solver(models.workshop(), tol=1e-8)
    solver.solve()
    with pytest.raises(pdhg.InputError, match=r"upper\[1\] is nan"):
        solver.update(c=[1, 1], upper=[1, np.nan])
    models.assert_same(solver.problem, models.workshop())
    assert solver.solve().objective == pytest.approx(36)


@pytest.mark.parametrize("method", ["halpern", "pdlp"])
def test_a_dual_that_is_free_to_grow_is_the_least_one(method):
    p = pdhg.Problem([1, 2, 50], [[1, 0, 0], [0, 1, 0], [1, 1, 1]], [-INF, -INF, 10], [0, 0, INF])
    solver = pdhg.Solver(p, method=method)
    first = solver.solve()
    solver.update(row_upper=[0, 20, INF])
    for result in solver.solve(), pdhg.solve(solver.problem, warm_start=first, presolve=False):
        assert result.y == pytest.approx([-1, 0, 2], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_benders_takes_as_many_rounds_as_with_fresh_solves(seed):
    kept, fresh = (loops.benders(seed, fresh) for fresh in (False, True))
    assert not kept.failures and kept.rounds <= 1.3 * fresh.rounds and kept.largest_dual < 51


@pytest.mark.parametrize("method", ["halpern", "pdlp"])
def test_duals_that_can_only_grow_together_do_not_pile_up(method, at_tolerance):
    """Where supply just meets demand, a constant can be added to every price."""
    rng, duals = np.random.default_rng(0), []
    p = families.transport(np.ones(8), np.ones(8), np.ones(64))
    solver = pdhg.Solver(p, tol=1e-6, method=method, max_iterations=50_000)
    for _ in range(120):
        supply, shares = rng.random(8) * 10 ** rng.uniform(-1, 2), rng.random(8)
        demand = shares * supply.sum() / shares.sum()
        sides = {"row_lower": np.r_[supply - INF, demand], "row_upper": np.r_[supply, demand + INF]}
        solver.update(c=rng.uniform(1, 20, 64), **sides)
        result = solver.solve()
        assert result.status == "optimal"
        duals.append(abs(result.y).max())
    assert np.median(duals[60:]) < 100


def test_a_primal_weight_that_has_run_off_does_not_spoil_the_next_solve():
    solver = pdhg.Solver(pdhg.Problem([-4, 0, 2], [[0, 0, -2]], 0, 0, [1, -2, -1], [2, 1, 2]))
    for changes in {}, {"c": [2, -1, 3]}, {"row_lower": -4, "row_upper": -4}:
        solver.update(**changes)
        result = solver.solve(max_iterations=20_000)
        assert result.status == "optimal"
    assert result.objective == pytest.approx(7)


@pytest.mark.parametrize("seed", [77, 608, 737, 957, *range(20)])
def test_no_re_solve_fails_where_a_fresh_solve_succeeds(seed):
    assert not loops.updates(seed)
