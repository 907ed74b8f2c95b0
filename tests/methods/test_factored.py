import threading

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from pdhg.driver.session import Session
from pdhg.engines.factored import fill, ldl
from pdhg.engines.factored.splitting import Splitting
from pdhg.model import memory
from tests import highs, models
from tests.models import INF

FACTORED = {"preconditioner": "factored"}


def storage(hours=2000):
    """A store's level is a long chain of equalities. Columns: level, bought, and size."""
    rng, eye = np.random.default_rng(0), sp.eye_array(hours)
    prices = 2 + np.sin(np.arange(hours) * 2 * np.pi / hours) + 0.1 * rng.random(hours)
    demand, size = rng.uniform(0.5, 1.5, hours), -np.ones((hours, 1))
    matrix = sp.block_array([[sp.eye_array(hours, k=-1) - eye, eye, None], [eye, None, size]])
    sides = np.append(demand, np.full(hours, -INF)), np.append(demand, np.zeros(hours))
    upper = np.r_[np.full(hours, INF), np.full(hours, 3.0), INF]
    return pdhg.Problem(np.r_[np.zeros(hours), prices, 0.5], matrix, *sides, upper=upper)


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum(seed, presolve):
    p, objective = models.generated(60, 90, seed=seed)
    result = pdhg.solve(
        models.rescaled(p, seed, 3), tol=1e-9, presolve=presolve, max_iterations=5000, **FACTORED
    )
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-8)


def test_a_chain_takes_far_fewer_iterations_and_auto_notices():
    p = storage()
    names = "auto", "diagonal", "factored"
    auto, diagonal, factored = (pdhg.solve(p, tol=1e-8, preconditioner=name) for name in names)
    for result in auto, factored:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(highs.solve(p).objective, rel=1e-7)
    assert max(10 * factored.iterations, 2 * auto.iterations) < diagonal.iterations


def test_the_bits_do_not_depend_on_threads():
    one, two = (pdhg.solve(storage(12_000), tol=1e-6, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.x, two.x) and np.array_equal(one.y, two.y)


def test_certificates():
    for p, status in (models.infeasible(), "infeasible"), (models.unbounded(), "unbounded"):
        assert pdhg.solve(p, presolve=False, **FACTORED).status == status


def test_dependent_rows_and_a_dense_column():
    rng = np.random.default_rng(0)
    rows = np.c_[models.with_lengths([4] * 40, 70).toarray(), np.ones(40)]
    rows = np.r_[rows, rows[:5] + rows[5:10]]
    sides = rows @ rng.random(71)
    p = pdhg.Problem(rng.random(71), rows, sides, sides)
    result = pdhg.solve(p, tol=1e-8, **FACTORED)
    assert result.objective == pytest.approx(highs.solve(p).objective, rel=1e-7)


def test_warm_starts_re_solves_limits_and_callbacks(at_tolerance):
    p, seen = storage(300), []
    solver = pdhg.Solver(p, tol=1e-7, callback=seen.append, **FACTORED)
    first = solver.solve()
    assert seen[-1].iterations == first.iterations > 13
    assert pdhg.solve(p, tol=1e-6, warm_start=first, **FACTORED).iterations == 0
    for change in 0.05, 0.1:
        solver.update(c=p.c + change)
        expected = highs.solve(solver.problem).objective
        assert solver.solve().objective == pytest.approx(expected, rel=1e-6)
    stopped = pdhg.solve(p, max_iterations=13, **FACTORED)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 13)


@pytest.mark.parametrize("fault", ["pivot", "diverged"])
def test_a_failure_falls_back_to_the_diagonal(fault, monkeypatch, capsys):
    def refuse(*_):
        raise ldl.BadPivot

    if fault == "pivot":
        monkeypatch.setattr(ldl.Ldl, "refactor", refuse)
    else:
        monkeypatch.setattr(Splitting, "iterate", lambda *_: np.nan)
    p, objective = models.generated()
    result = pdhg.solve(p, verbose=True, **FACTORED)
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-4)
    log = capsys.readouterr().err
    assert "Back to the diagonal" in log and fault in log


def test_a_factor_that_would_not_fit_is_never_begun(monkeypatch, capsys):
    monkeypatch.setattr(memory, "available", lambda: 1000)
    monkeypatch.setattr(ldl.Ldl, "__init__", lambda *_: pytest.fail("a factor was begun"))
    assert pdhg.solve(storage(300), tol=1e-8, verbose=True).status == "optimal"
    assert "Keeping to the diagonal" in capsys.readouterr().err
    with pytest.raises(pdhg.InputError, match="a factor needs"):
        pdhg.solve(storage(300), **FACTORED)


def test_it_is_refused_where_it_cannot_work():
    for options in {"device": "cuda"}, {"method": "pdlp"}, {"online": "none"}:
        with pytest.raises(pdhg.InputError, match="preconditioner='factored' needs"):
            pdhg.Options(**FACTORED, **options)
    with pytest.raises(pdhg.InputError, match="too much fill"):
        pdhg.solve(models.generated(20_000, 30_000, 8)[0], presolve=False, **FACTORED)


@pytest.mark.parametrize("matrix", [storage().A, models.with_lengths([5] * 300, 400)])
def test_the_count_is_near_the_factor_s_size(matrix, monkeypatch):
    entries, upper = len(ldl.Ldl(matrix).values), fill.upper_triangle(matrix)
    assert entries <= fill.count(upper).entries <= 1.25 * entries
    monkeypatch.setattr(fill, "_amd", lambda: None)
    assert fill.count(upper).entries == pytest.approx(entries, rel=0.25)


def minimax(basis, values):
    ones = np.ones((len(values), 1))
    matrix, costs = np.r_[np.c_[basis, -ones], np.c_[-basis, -ones]], np.eye(basis.shape[1] + 1)[-1]
    return pdhg.Problem(costs, matrix, -INF, np.r_[values, -values], -INF)


def test_ill_conditioned_fits():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    noisy, days = 3 * t + rng.normal(size=60), 1.7e9 + 86400 * np.arange(60)
    for basis, tidy, values in (
        (np.vander(1e5 + np.arange(3), 2), np.vander(np.arange(3.0), 2), np.array([0, 2, 1.0])),
        (np.vander(10 * t, 8), np.polynomial.chebyshev.chebvander(2 * t - 1, 7), noisy),
        (np.vander(days, 2), np.vander(t, 2), noisy),
    ):
        result = pdhg.solve(minimax(basis, values))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(highs.solve(minimax(tidy, values)).objective, 1e-3)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_does_not_wait_for_the_ordering(monkeypatch, status):
    begun, released, ended = (threading.Event() for _ in range(3))

    def slow_ordering(*_):
        begun.set()
        released.wait(30)
        ended.set()
        return 0

    def seconds(_):
        if begun.is_set() and status == "interrupted":
            monkeypatch.setattr(Session, "seconds", lambda _: 0.0)
            raise KeyboardInterrupt
        return 100.0 * begun.is_set()

    solver = pdhg.Solver(storage(), tol=1e-8, time_limit=99)
    monkeypatch.setattr(fill, "_amd", lambda: slow_ordering)
    monkeypatch.setattr(Session, "seconds", seconds)
    result, waited = solver.solve(), ended.is_set()
    released.set()
    assert (result.status, waited) == (status, False) and np.isfinite(result.x).all()
    monkeypatch.undo()
    assert solver.solve().status == "optimal"


def test_the_ordering_needs_no_thread(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    upper = fill.upper_triangle(storage(50).A)
    expected = fill.count(upper)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert fill.count(upper) == expected
