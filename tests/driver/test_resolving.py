import numpy as np
import pytest
from hypothesis import example, given, settings

import pdhg
from bench import highs
from pdhg import solver as solver_module
from tests import models, reference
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


def test_a_stopped_solver_goes_on():
    solver = pdhg.Solver(p := reducible(), max_iterations=200, tol=1e-6)
    results = [solver.solve() for _ in range(30)]
    assert results[0].status == "iteration_limit"
    reference.assert_optimal(p, results[-1], 1e-6)
