"""What a re-solve keeps, and what is put off. The times are in `./run bench small`."""

import copy
import dataclasses
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import pdhg
from bench.shared import highs
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.model.scales import Scales
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.layout import COST, POINT
from tests import models, reference
from tests.strategies import seeds


def spying(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def test_new_costs_are_all_that_a_re_solve_loads():
    solver = pdhg.Solver(p := models.generated()[0], presolve=False, device="cpu")
    solver.solve()
    solver.update(c=1.01 * p.c)
    with spying(CpuEngine, "put") as put, mock.patch.object(Scales, "of") as balance:
        reference.assert_optimal(solver.problem, solver.solve())
    assert {call.args[2] for call in put.call_args_list} == {COST, POINT} and not balance.called


@settings(max_examples=25)
@given(seed=seeds)
def test_highs_keeps_its_model_through_any_updates(seed):
    rng, p = np.random.default_rng(seed), models.generated(12, 18, 4, seed)[0]
    p = models.changed(p, lower=np.maximum(p.lower, -50), upper=np.minimum(p.upper, 50))
    solver, is_kept = pdhg.Solver(p, vertex=True), False
    for _ in range(6):
        with spying(Simplex, "__init__") as built:
            result = solver.solve()
        expected = highs.solve(solver.problem)
        assert result.status == expected.status and not (is_kept and built.called)
        if is_kept := result.status == "optimal":
            assert result.basis is not None and result.iterations == 0
            assert result.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-7)
        if rng.random() < 0.5:
            solver.update(c=p.c * rng.normal(size=len(p.c)) * 10.0 ** rng.integers(-3, 4))
        else:
            size = 10.0 ** rng.integers(-2, 3)
            names = "row_lower", "row_upper", "lower", "upper"
            solver.update(**{name: size * getattr(p, name) for name in names})


def test_no_iteration_follows_a_vertex_that_passes(monkeypatch):
    monkeypatch.setattr("pdhg.driver.crossover.EXACT", 0.0)
    result = pdhg.solve(models.generated()[0], vertex=True)
    assert result.basis is not None and result.history == ()


@pytest.mark.parametrize(
    "copied",
    [lambda r: r, copy.copy, dataclasses.replace, lambda r: pickle.loads(pickle.dumps(r))],
)
def test_extras_that_are_read_late_are_those_of_their_own_solve(copied):
    p = models.generated()[0]
    early, solver = pdhg.solve(p, presolve=False), pdhg.Solver(p, presolve=False)
    steps, history, late = early.primal_steps, early.history, solver.solve()
    solver.update(c=np.roll(p.c, 1))
    solver.solve(max_iterations=200)
    late = copied(late)
    assert np.array_equal(late.primal_steps, steps) and late.history is late.history
    assert [dataclasses.replace(check, seconds=0) for check in late.history] == [
        dataclasses.replace(check, seconds=0) for check in history
    ]
    with pytest.raises(AttributeError, match="no_such_field"):
        _ = late.no_such_field


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_a_textbook_s_model_gets_a_textbook_s_figures(tol):
    p = pdhg.Problem([3, 5], [[1, 0], [0, 2], [3, 2]], -np.inf, [4, 12, 18], maximize=True)
    result = pdhg.solve(p, tol=tol)
    assert [f"{v:.9g}" for v in (result.objective, *result.x, *result.y[1:])] == [
        *("36", "2", "6", "1.5", "1")
    ]


def test_the_stretch_past_the_tolerance_is_a_share_of_the_solve(policy):
    p, options = models.generated(300, 450, 6)[0], {"preconditioner": "diagonal", "tol": 1e-2}
    stretched = pdhg.solve(p, **options).iterations
    policy(quick=0)
    brief = pdhg.solve(p, **options).iterations
    policy(spare_share=0)
    plain = pdhg.solve(p, **options).iterations
    assert plain < brief <= 1.1 * plain + 300 and brief < stretched <= 5 * plain + 900
