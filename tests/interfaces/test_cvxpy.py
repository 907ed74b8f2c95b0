import cvxpy as cp
import numpy as np
import pytest

import pdhg
from pdhg.interfaces import cvxpy as adapter
from pdhg.interfaces.cvxpy import PDHG


def model(sense=cp.Minimize, **attributes):
    rng = np.random.default_rng(0)
    x, costs = cp.Variable(6, name="x", **attributes), cp.Parameter(6, value=rng.normal(size=6))
    rows = [rng.normal(size=(5, 6)) @ x <= 1, cp.sum(x) == 2, x >= -1, x <= 3]
    return cp.Problem(sense(costs @ x + 7), rows), x, costs


@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"bounds": [-0.5, 1.5]}])
@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_values_and_duals_agree_with_highs(sense, attributes):
    answers = []
    for solver in pdhg.interfaces.cvxpy.PDHG(), "HIGHS":
        problem, x, _ = model(sense, **attributes)
        value = problem.solve(solver=solver)
        assert problem.status == cp.OPTIMAL
        answers.append(
            np.hstack([value, x.value, *(row.dual_value for row in problem.constraints)])
        )
    np.testing.assert_allclose(*answers, atol=1e-4)


def test_a_parameter_change_starts_from_the_last_answer(at_tolerance):
    problem, _, costs = model()
    problem.solve(solver=(solver := PDHG()))
    cold = problem.solver_stats.num_iters
    assert "1e-08" in problem.solver_stats.extra_stats.message
    costs.value = costs.value * (1 + 1e-7)
    problem.solve(solver=solver, warm_start=True, tol=1e-4)
    assert problem.solver_stats.num_iters < cold / 2


def test_every_status_is_mapped():
    assert set(adapter._STATUSES) == set(pdhg.Status)
    x = cp.Variable(2)
    for rows, status in ([x >= 1, cp.sum(x) <= 1], cp.INFEASIBLE), ([], cp.UNBOUNDED):
        problem = cp.Problem(cp.Minimize(cp.sum(x)), rows)
        problem.solve(solver=PDHG())
        assert problem.status == status and x.value is None
    problem, _, _ = model()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=PDHG(max_iterations=2))
    assert problem.status == cp.USER_LIMIT


@pytest.mark.parametrize("kind, relaxed", [("integer", 2.5), ("boolean", 1.25)])
def test_integers_are_refused_unless_relaxed(kind, relaxed):
    x = cp.Variable(2, name="x", **{kind: True})
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x[0] <= 0.25, x[1] <= 2.25])
    with pytest.raises(pdhg.InputError, match="relax=True"):
        problem.solve(solver=PDHG())
    assert problem.solve(solver=PDHG(relax=True)) == pytest.approx(relaxed)


def test_what_is_not_an_lp_is_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(cp.Variable(2) - 1))).solve(solver=PDHG())


def test_no_false_bound_is_put_on_a_helper_variable():
    w = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.abs(2 * (np.ones(2) @ w) - 1)))
    assert problem.solve(solver=PDHG()) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"bounds": [-0.5, 1.5]}])
@pytest.mark.parametrize("seed", range(8))
def test_piecewise_linear_models_agree_with_clarabel(seed, attributes):
    rng, w = np.random.default_rng(seed), cp.Variable(4, **attributes)

    def affine():
        weights = rng.uniform(0.5, 3, 9)
        return cp.multiply(weights, 2 * (rng.normal(size=(9, 4)) @ w) - rng.normal(size=9))

    terms = [cp.sum(cp.abs(affine())), cp.sum(cp.pos(1 - affine())), cp.max(affine())]
    objective = sum(terms[k] for k in rng.permutation(3)[:2]) + cp.norm1(affine())
    problem = cp.Problem(cp.Minimize(objective), [cp.abs(3 * cp.sum(w) - 1) <= 2])
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=PDHG()) == pytest.approx(expected, rel=1e-5)


def test_a_new_solver_object_starts_warm(at_tolerance):
    rng, x = np.random.default_rng(0), cp.Variable(8)
    problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(20, 8)) @ x - rng.normal(size=20))))
    counts = []
    for warm in False, True, False:
        problem.solve(solver=PDHG(tol=1e-7), warm_start=warm)
        counts.append(problem.solver_stats.num_iters)
    assert counts[0] == counts[2] > counts[1] == 0
    problem.solve(solver=PDHG(tol=1e-3))
    assert "0.001" in problem.solver_stats.extra_stats.message


def test_a_failed_solve_leaves_no_earlier_values_and_names_the_entries():
    x, need = cp.Variable((2, 2), name="x"), cp.Parameter((2, 2), value=np.ones((2, 2)))
    rows = [x >= need, x <= 3]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), rows)
    problem.solve(solver=PDHG())
    assert problem.solver_stats.extra_stats.value("x[1, 0]") == pytest.approx(1)
    need.value = np.array([[1, 4], [1, 1]])
    problem.solve(solver=PDHG())
    assert x.value is None
    assert f"constraint {rows[0].id}[0, 1]" in problem.solver_stats.extra_stats.message
