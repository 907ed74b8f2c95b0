import itertools
import pkgutil
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import highs
from pdhg.driver.monitor import Monitor
from pdhg.engines.factor import analysis, factor, ldl
from pdhg.engines.work import Cost
from pdhg.methods import factored_metric as metric
from pdhg.methods.factored import FIRST_RIDGE, Factored
from pdhg.methods.switch import Switch
from pdhg.methods.weight import PrimalWeight
from pdhg.model import memory
from pdhg.policy import Policy
from pdhg_kernels.program import Program
from tests import models, reference
from tests.models import INF

FACTORED = {"preconditioner": "factored"}


def get_nowhere(monkeypatch, error=1.0):
    """Make every block of factored steps do nothing, and report that fixed-point error."""
    monkeypatch.setattr("pdhg.methods.factored._block", lambda _: Program())
    monkeypatch.setattr(Factored, "_ridge_squares", 0.0, raising=False)
    monkeypatch.setattr(Factored, "_error", spy := mock.Mock(return_value=error))
    return spy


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


def spy_on(monkeypatch, owner, name):
    own = getattr(owner, name)
    monkeypatch.setattr(owner, name, spy := mock.create_autospec(own, side_effect=own))
    return spy


def test_a_wide_model_is_factored_on_its_set(monkeypatch, at_tolerance):
    spy = spy_on(monkeypatch, factor.Factor, "refactor")
    p, optimum = models.generated(1000, 20_000, 60, resting_columns=0.97)
    reference.assert_optimal(p, result := pdhg.solve(p, tol=1e-8, presolve=False, **FACTORED), 1e-8)
    assert result.objective == pytest.approx(optimum, rel=1e-7)
    assert min(call.args[0].cost.nodes for call in spy.call_args_list) < 0.2 * sum(p.A.shape)


def test_large_sets_take_their_order_from_the_whole(monkeypatch, policy):
    policy(first_try=400, rent=0, full_size=1, spare_share=0, quick=0)
    ordered, made = (
        spy_on(monkeypatch, analysis, "minimum_degree"),
        spy_on(monkeypatch, ldl.Ldl, "lay_out"),
    )
    p = models.public("hard", "calliope-national-q1")
    reference.assert_optimal(p, pdhg.solve(p))
    assert 2 * ordered.call_count < made.call_count


def test_a_whole_s_order_that_does_badly_is_given_up(monkeypatch, policy):
    policy(first_try=400, rent=0, full_size=1, spare_share=0, quick=0)
    inherited, own = spy_on(monkeypatch, analysis.Analyser, "_inherited"), analysis._order_of

    def shuffled_for_the_whole(graph, *rest):
        order, spent = yield from own(graph, *rest)
        is_whole = inherited.called and inherited.call_args.args[0]._order is None
        return np.random.default_rng(0).permutation(order) if is_whole else order, spent

    monkeypatch.setattr(analysis, "_order_of", shuffled_for_the_whole)
    p = models.public("hard", "calliope-national-q1")
    reference.assert_optimal(p, pdhg.solve(p))
    assert inherited.call_count == 1


def test_vast_dual_steps_do_not_chase_the_rows_rounding(monkeypatch):
    exact, start = pdhg.solve(p := models.public("netlib", "adlittle")), metric.start
    monkeypatch.setattr(metric, "start", lambda *both: 1e9 * start(*both))
    monkeypatch.setattr(PrimalWeight, "balance", lambda *_: None)
    options, seen = {"tol": 1e-30, "criterion": "pdlp", "max_iterations": 200}, []
    pdhg.solve(p, warm_start=exact, callback=seen.append, presolve=False, **options, **FACTORED)
    assert max(max(state.dual, state.gap) for state in seen[-5:]) < 1e-12


def test_a_factor_that_is_not_bought_leaves_the_diagonal_s_bits_alone(monkeypatch, policy, capsys):
    p, _ = models.generated(1000, 20_000, 60, resting_columns=0.97)
    policy(first_try=200, rent=0.01, turn=1.0, wait=1.0, spare_share=0, quick=0)
    spy, options = spy_on(monkeypatch, Factored, "start"), {"tol": 1e-9, "verbose": True}
    auto, alone = (pdhg.solve(p, preconditioner=name, **options) for name in ("auto", "diagonal"))
    assert spy.call_count > 2 and "Trying" not in capsys.readouterr().err
    assert np.array_equal(auto.x, alone.x)


@pytest.mark.parametrize("full_size, share", [(1, 1), (1e12, Policy().least_share)])
def test_a_factor_that_gets_nowhere_takes_a_bounded_share(full_size, share, monkeypatch, policy):
    policy(full_size=full_size)
    spent, advance = [], Factored.advance

    def spy(self, epoch):
        spent.append(self.effort.work)
        return advance(self, epoch)

    monkeypatch.setattr(Factored, "advance", spy)
    get_nowhere(monkeypatch)
    assert pdhg.solve(storage(), tol=1e-8).status == "optimal"
    turn = np.split(spent, np.flatnonzero(np.diff(spent) > spent[0]) + 1)[0]
    assert 5 * turn[0] < turn[-1] < (1 + Policy().turn / share) * turn[0]


@pytest.mark.parametrize("epochs, ends", [(1, True), (6, False)])
def test_a_set_that_grows_dear_ends_only_a_young_try(epochs, ends, monkeypatch, policy):
    policy(first_try=200, full_size=1, turn=1000.0)
    started, seen = spy_on(monkeypatch, Factored, "start"), []

    def price(*_):
        steps = started.called and started.call_args.args[0]
        seen.append(is_dear := steps and steps.epochs >= epochs)
        return 1.9 * steps.most if is_dear else 1.0

    monkeypatch.setattr(Cost, "price", price)
    failed = spy_on(monkeypatch, Switch, "after_failure")
    p, _ = models.generated(1000, 20_000, 60, resting_columns=0.97)
    assert pdhg.solve(p, tol=1e-9).status == "optimal"
    assert any(seen) and failed.called == ends


def test_an_inaccurate_factor_is_made_again_with_a_larger_ridge(monkeypatch, capsys, at_tolerance):
    error, growth = Factored._error, itertools.count()

    def inaccurate(self, sums):
        return error(self, sums) * (1e9 ** next(growth) if self._ridge <= FIRST_RIDGE else 1)

    monkeypatch.setattr(Factored, "_error", inaccurate)
    result = pdhg.solve(storage(), tol=1e-8, verbose=True, **FACTORED)
    assert result.status == "optimal" and result.iterations < 2000
    assert "Keeping" not in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(3))
def test_a_decision_process_with_a_discount_near_one(seed):
    rng = np.random.default_rng(seed)
    moves = rng.dirichlet(np.ones(3), 6).T
    p = pdhg.Problem(-rng.random(6), np.repeat(np.eye(3), 2, 1) - 0.999999 * moves, 1 / 3, 1 / 3)
    result = pdhg.solve(p, tol=1e-6, max_iterations=50_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(highs.solve(p).objective, rel=1e-5)


@pytest.mark.parametrize(
    "folder, name, first, most",
    [
        pytest.param("wild", "minuteddispatchstrategy", 6500, 800, id="a chain wakes link by link"),
        pytest.param("large", "pds-20", 1242, 400, id="y wanders once the rows are met"),
    ],
)
def test_the_steps_finish_from_an_awkward_point(folder, name, first, most, monkeypatch, policy):
    policy(first_try=first, rent=0)
    blocks = spy_on(monkeypatch, Factored, "advance").call_args_list
    p, length = models.public(folder, name), Policy().factored_block
    result = pdhg.solve(p, tol=1e-6, callback=lambda _: len(blocks) * length > most)
    assert blocks and result.status == "optimal"


def test_a_small_model_tries_the_factor_early_unless_it_is_nearly_done(capsys):
    assert pdhg.solve(models.public("netlib", "kb2"), verbose=True).iterations < 1000
    assert "Trying the factored" in capsys.readouterr().err
    assert pdhg.solve(models.public("netlib", "afiro"), verbose=True).iterations > 400
    assert "Trying the factored" not in capsys.readouterr().err


def test_a_conflict_far_below_the_tolerance_comes_to_light():
    p = models.public("infeasible", "cplex2")
    reference.assert_infeasible(p, pdhg.solve(p))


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
    for limit in 13, 41, 42, 53:
        stopped = pdhg.solve(p, max_iterations=limit, **FACTORED)
        assert (stopped.status, stopped.iterations) == ("iteration_limit", limit)


@pytest.mark.parametrize("fault", ["pivot", "diverged"])
def test_a_failure_falls_back_to_the_diagonal(fault, monkeypatch, capsys):
    if fault == "pivot":
        monkeypatch.setattr(ldl.Ldl, "refactor", lambda *_: (yield))
    else:
        get_nowhere(monkeypatch, np.nan)
    p, objective = models.generated()
    result = pdhg.solve(p, verbose=True, **FACTORED)
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-4)
    log = capsys.readouterr().err
    assert "Keeping to the diagonal" in log and fault in log


def test_a_factor_that_would_not_fit_is_never_begun(monkeypatch, capsys):
    monkeypatch.setattr(memory, "available", lambda: 1000)
    monkeypatch.setattr(memory, "WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "estimate", lambda *_: 0)
    monkeypatch.setattr(ldl.Ldl, "lay_out", lambda *_: pytest.fail("a factor was begun"))
    assert pdhg.solve(storage(), tol=1e-8, verbose=True).status == "optimal"
    assert "Keeping to the diagonal" in capsys.readouterr().err
    with pytest.raises(pdhg.InputError, match="a factor needs"):
        pdhg.solve(storage(300), **FACTORED)


def test_it_is_refused_where_it_cannot_work():
    for options in {"device": "cuda"}, {"method": "pdlp"}, {"online": "none"}:
        with pytest.raises(pdhg.InputError, match="preconditioner='factored' needs"):
            pdhg.Options(**FACTORED, **options)
    with pytest.raises(pdhg.InputError, match="too much fill"):
        p = models.generated(20_000, 30_000, 8)[0]
        pdhg.solve(p, presolve=False, working_set=False, **FACTORED)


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
@pytest.mark.parametrize("kernel", ["ordering.eliminate", "pattern.trace_rows"])
def test_a_stop_waits_for_neither_the_ordering_nor_the_factor(monkeypatch, status, kernel):
    def seconds(_):
        if spy.called and status == "interrupted":
            monkeypatch.setattr(Monitor, "seconds", lambda _: 0.0)
            raise KeyboardInterrupt
        return 100.0 * spy.called

    spy = mock.Mock(wraps=pkgutil.resolve_name(name := f"pdhg_kernels.factored.{kernel}"))
    solver = pdhg.Solver(models.generated(200, 300)[0], tol=1e-8, time_limit=99, **FACTORED)
    monkeypatch.setattr(name, spy)
    monkeypatch.setattr("pdhg.engines.work.BETWEEN_LOOKS", 4000)
    monkeypatch.setattr(Monitor, "seconds", seconds)
    result = solver.solve()
    assert (result.status, spy.call_count) == (status, 1) and np.isfinite(result.x).all()
    monkeypatch.undo()
    assert solver.solve().status == "optimal"


def test_a_lack_of_memory_leaves_the_diagonal_to_finish_and_is_forgotten(monkeypatch, capsys):
    solver = pdhg.Solver(p := storage(), tol=1e-8, verbose=True, presolve=False)
    with monkeypatch.context() as patch:
        patch.setattr(analysis, "symmetric", mock.Mock(side_effect=MemoryError))
        assert solver.solve().status == "optimal" and "out of memory" in capsys.readouterr().err
    solver.update(c=np.append(np.roll(p.c[:-1].reshape(2, -1), 700, 1), 0.5))
    assert solver.solve().status == "optimal" and "Trying the factored" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, FACTORED])
def test_the_diagonal_s_own_lack_of_memory_is_not_blamed_on_the_factor(options, monkeypatch):
    get_nowhere(monkeypatch)
    monkeypatch.setattr("pdhg.methods.blocks.block", mock.Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        pdhg.solve(storage(100), **options)


def test_small_variables_make_up_for_the_last_digit_of_large_ones(policy):
    """x reaches 3e8 and b is 0, so one unit in the last place breaks the tolerance."""
    p, solved = models.public("netlib", "greenbea"), 0
    for safety in 0.998, 0.997, 0.996:  # each takes another path
        policy(safety=safety)
        solved += pdhg.solve(p, tol=1e-8, max_iterations=30_000, device="cpu").status == "optimal"
    assert solved >= 2
