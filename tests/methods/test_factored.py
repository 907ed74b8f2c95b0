import pkgutil
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import pdhg
from bench import highs
from pdhg.driver.session import Session
from pdhg.engines.factored import building, ldl, ordering
from pdhg.engines.factored.splitting import Splitting
from pdhg.model import memory
from tests import models
from tests.kernel_checks import finished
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
    p = storage(8000)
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
    if fault == "pivot":
        monkeypatch.setattr(ldl.Ldl, "refactor", lambda *_: (yield))
    else:
        monkeypatch.setattr(Splitting, "iterate", lambda *_: np.nan)
    p, objective = models.generated()
    result = pdhg.solve(p, verbose=True, **FACTORED)
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-4)
    log = capsys.readouterr().err
    assert "Keeping to the diagonal" in log and fault in log


def test_a_factor_that_would_not_fit_is_never_begun(monkeypatch, capsys):
    monkeypatch.setattr(memory, "available", lambda: 1000)
    monkeypatch.setattr(memory, "WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "require", lambda *_: None)
    monkeypatch.setattr(ldl.Ldl, "analyse", lambda *_: pytest.fail("a factor was begun"))
    assert pdhg.solve(storage(), tol=1e-8, verbose=True).status == "optimal"
    assert "Keeping to the diagonal" in capsys.readouterr().err
    with pytest.raises(pdhg.InputError, match="a factor needs"):
        pdhg.solve(storage(300), **FACTORED)


def test_it_is_refused_where_it_cannot_work():
    for options in {"device": "cuda"}, {"method": "pdlp"}, {"online": "none"}:
        with pytest.raises(pdhg.InputError, match="preconditioner='factored' needs"):
            pdhg.Options(**FACTORED, **options)
    with pytest.raises(pdhg.InputError, match="too much fill"):
        pdhg.solve(models.generated(20_000, 30_000, 8)[0], presolve=False, **FACTORED)


def factor_of(matrix):
    graph = ordering.symmetric(sp.csr_array(matrix))
    portions = ordering.minimum_degree(graph, matrix.shape[1])
    try:
        while True:
            _, bound = next(portions)
    except StopIteration as end:
        finished((factor := ldl.Ldl()).analyse(graph, end.value))
        return factor, bound


def grid(size):
    path = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1)
    return sp.vstack([sp.kron(path, sp.eye_array(size)), sp.kron(sp.eye_array(size), path)]).T


PATTERNS = {
    "a chain with a dense column": lambda: storage(400).A,
    "random": lambda: models.with_lengths([5] * 300, 400),
    "tall, with empty lines": lambda: models.with_lengths([0, 40, 3, 0] * 30, 60),
    "dense": lambda: sp.csr_array(np.random.default_rng(0).normal(size=(30, 20))),
    "a grid": lambda: grid(20),
}


@pytest.mark.parametrize("portion", [1, 10**9])
@pytest.mark.parametrize("name", PATTERNS)
def test_the_factor_multiplies_out_and_has_little_fill(name, portion, monkeypatch):
    for module in ldl, ordering:
        monkeypatch.setattr(module, "PORTION", portion)
    factor, bound = factor_of(A := PATTERNS[name]())
    (m, n), pivots = A.shape, np.zeros(factor.size)
    diagonal = np.append(-np.ones(n), np.ones(m))
    assert finished(factor.refactor(diagonal[factor.order], pivots))
    whole = sp.csc_array(sp.block_array([[None, A.T], [A, None]]) + sp.diags_array(diagonal))
    L = sp.csc_array((factor.values, factor.indices, factor.starts[: m + n + 1]), whole.shape)
    L = L.toarray() + np.eye(m + n)
    expected = whole.toarray()[factor.order][:, factor.order]
    np.testing.assert_allclose(L / pivots[: m + n] @ L.T, expected, atol=1e-9)
    whole.indices, whole.indptr = whole.indices.astype("i"), whole.indptr.astype("i")
    theirs = splu(whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L.nnz - m - n
    assert 0.6 * factor.fill.entries <= bound.entries and factor.fill.entries <= 1.15 * theirs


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
@pytest.mark.parametrize("kernel", ["ordering.eliminate", "factorisation.factorise"])
def test_a_stop_waits_for_neither_the_ordering_nor_the_factor(monkeypatch, status, kernel):
    def seconds(_):
        if spy.called and status == "interrupted":
            monkeypatch.setattr(Session, "seconds", lambda _: 0.0)
            raise KeyboardInterrupt
        return 100.0 * spy.called

    spy = mock.Mock(wraps=pkgutil.resolve_name(name := f"pdhg_kernels.factored.{kernel}"))
    solver = pdhg.Solver(storage(), tol=1e-8, time_limit=99, **FACTORED)
    monkeypatch.setattr(name, spy)
    for module in ldl, ordering:
        monkeypatch.setattr(module, "PORTION", 100)
    monkeypatch.setattr(Session, "seconds", seconds)
    result = solver.solve()
    assert (result.status, spy.call_count) == (status, 1) and np.isfinite(result.x).all()
    monkeypatch.undo()
    assert solver.solve().status == "optimal"


def test_a_lack_of_memory_leaves_the_diagonal_to_finish_and_is_forgotten(monkeypatch, capsys):
    solver = pdhg.Solver(p := storage(), tol=1e-8, verbose=True, presolve=False)
    with monkeypatch.context() as patch:
        patch.setattr(building, "symmetric", mock.Mock(side_effect=MemoryError))
        assert solver.solve().status == "optimal" and "out of memory" in capsys.readouterr().err
    solver.update(c=np.append(np.roll(p.c[:-1].reshape(2, -1), 700, 1), 0.5))
    assert solver.solve().status == "optimal" and "Trying the factored" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, FACTORED])
def test_the_diagonal_s_own_lack_of_memory_is_not_blamed_on_the_factor(options, monkeypatch):
    monkeypatch.setattr(Splitting, "iterate", lambda *_: 1.0)
    monkeypatch.setattr("pdhg.methods.blocks.set_blends", mock.Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        pdhg.solve(storage(100), **options)
