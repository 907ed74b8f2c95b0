"""A Solver that has stopped at a limit goes on with the same run."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import pdhg
from pdhg.driver import monitor
from tests import models, reference
from tests.methods.test_factored import storage

FINAL = "optimal", "infeasible", "unbounded"


def in_slices(solver, most=400, **options):
    results = [solver.solve(**options)]
    while results[-1].status not in FINAL and len(results) < most:
        results.append(solver.solve(**options))
    return results


@pytest.mark.parametrize(
    "options",
    [{}, {"preconditioner": "diagonal"}, {"preconditioner": "factored"}, {"method": "pdlp"}],
)
@pytest.mark.parametrize("limit", [70, 500])
def test_slices_take_about_as_many_iterations_as_one_call(limit, options, at_tolerance):
    p, options = storage(1500), options | {"tol": 1e-6 if "method" in options else 1e-8}
    results = in_slices(pdhg.Solver(p, max_iterations=limit, **options), 2000)
    reference.assert_optimal(p, results[-1], options["tol"])
    assert all(r.iterations == r.history[-1].iterations == limit for r in results[:-1])
    assert sum(r.iterations for r in results) <= 1.3 * pdhg.solve(p, **options).iterations


@pytest.mark.parametrize("options", [{}, {"preconditioner": "factored"}, {"method": "pdlp"}])
def test_a_time_limit_in_the_midst_of_long_work_loses_nothing(options, monkeypatch, at_tolerance):
    p, options = storage(200), options | {"tol": 1e-6, "device": "cpu"}
    whole, sliced = [], []
    pdhg.solve(p, callback=whole.append, **options)
    solver = pdhg.Solver(p, callback=sliced.append, **options)
    first = solver.solve(max_iterations=0)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    monkeypatch.setattr("pdhg.engines.work.BETWEEN_LOOKS", 50_000)
    results = [first, *in_slices(solver, 5000, time_limit=4)]
    assert len(results) > 10 and results[-1].status == "optimal"
    # A stop verifies its point, and so may end the run a few checks before it would by itself.
    expected = [check.objective for check in whole]
    assert [check.objective for check in sliced] == expected[: len(sliced)]
    assert len(sliced) >= min(0.9 * len(whole), len(whole) - 1)


def test_a_callback_pauses_the_run(at_tolerance):
    solver = pdhg.Solver(p := storage(300), tol=1e-6)
    parts = [solver.solve(callback=lambda _: True) for _ in range(5)] + [solver.solve()]
    assert np.array_equal(parts[-1].x, pdhg.solve(p, tol=1e-6).x)


@pytest.mark.parametrize("name", ["infeasible", "unbounded"])
def test_a_callback_that_stops_at_every_check_gets_its_certificate(name):
    p = getattr(models, name)()
    whole = pdhg.solve(p, presolve=False)
    results = in_slices(pdhg.Solver(p, presolve=False, callback=lambda _: True))
    assert results[-1].status == name
    assert sum(r.iterations for r in results) <= 2 * whole.iterations


def test_slices_that_are_shorter_than_the_search_get_a_certificate(monkeypatch):
    solver = pdhg.Solver(p := models.infeasible(), presolve=False)
    solver.solve(max_iterations=0)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    reference.assert_infeasible(p, in_slices(solver, time_limit=2)[-1])


@pytest.mark.parametrize("limit", [{"max_iterations": 50}, {"callback": lambda _: True}])
def test_polishing_goes_on(limit, at_tolerance):
    p, options = models.generated(60, 90)[0], {"tol": 1e-2, "feasibility_tol": 1e-9}
    whole, solver = pdhg.solve(p, **options), pdhg.Solver(p, **options)
    results = [solver.solve(**limit)]
    while "meet feasibility_tol" not in results[-1].message and len(results) < 400:
        results.append(solver.solve(**limit))
    assert 2 < len(results) < 400 and sum(r.iterations for r in results) < 1.5 * whole.iterations


def test_another_tolerance_ends_a_paused_polish(at_tolerance):
    solver = pdhg.Solver(p := models.generated(60, 90)[0], tol=1e-2, feasibility_tol=1e-9)
    assert any(solver.solve(max_iterations=50).history[-1].phase == "polish" for _ in range(400))
    reference.assert_optimal(p, solver.solve(tol=1e-8, feasibility_tol=None))


@pytest.mark.parametrize("small", [0, 10**6], ids=["crossover", "simplex"])
def test_highs_keeps_its_pivots_between_slices(small, monkeypatch, policy):
    """The clock counts the looks at it, so each slice gives HiGHS some hundredths of a second."""
    policy(small_for_simplex=small)
    p = models.generated(500, 1000, 12)[0]
    whole, solver = pdhg.solve(p, vertex=True), pdhg.Solver(p, vertex=True)
    if not small:
        solver.solve(callback=lambda _: True)
    monkeypatch.setattr("pdhg.vertex.background.LOOK_EVERY", 0.002)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    results = [solver.solve(time_limit=4)]
    while results[-1].basis is None and len(results) < 1000:
        results.append(solver.solve(time_limit=4))
    assert len(results) > 2 and results[-1].message == whole.message


def test_the_search_for_a_feasible_point_goes_on():
    q = storage(400)
    p = models.changed(q, c=np.append(q.c[:-1], -1))
    results = in_slices(pdhg.Solver(p, max_iterations=20, presolve=False))
    assert "infeasible_or_unbounded" in {r.status for r in results}
    reference.assert_unbounded(p, results[-1])


@pytest.mark.parametrize("change", ["update", "add", "remove", "option", "tol", "warm_start"])
def test_a_change_ends_the_pause(change):
    solver, options = pdhg.Solver(p := models.generated(60, 90)[0]), {}
    assert solver.solve(max_iterations=50).status == "iteration_limit"
    if change == "update":
        solver.update(c=2 * p.c)
    elif change == "add":
        solver.add_columns(-1, np.zeros(60), upper=3)
    elif change == "remove":
        solver.remove_rows(np.flatnonzero(pdhg.solve(p).y == 0)[:3])
    else:
        options = {"option": {"method": "pdlp"}, "tol": {"tol": 1e-9}}.get(change, {change: None})
    reference.assert_optimal(solver.problem, solver.solve(**options), options.get("tol", 1e-4))


def test_ctrl_c_within_the_method_leaves_a_solver_that_works(monkeypatch):
    solver = pdhg.Solver(p := models.generated(60, 90)[0])
    with monkeypatch.context() as patch:
        patch.setattr("pdhg.methods.epochs.Epoch.record", press_ctrl_c)
        assert solver.solve().status == "interrupted"
    reference.assert_optimal(p, solver.solve())


def press_ctrl_c(*_):
    raise KeyboardInterrupt
