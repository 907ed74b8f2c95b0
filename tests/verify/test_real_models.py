"""Models as people write them: in their own units, with penalties, clocks and rounded data."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import highs
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.policy import Policy
from pdhg.verify.verifier import Verifier
from tests import models, reference
from tests.models import INF

either_presolve = pytest.mark.parametrize("presolve", [True, False])
A = [[1, 2], [3, 2]]
CLOCK = 1.7e9
TRANSPORT = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])


def forbidding(M):
    masses = [0.5, 0.3, 0.2, 0.2, 0.3, 0.5]
    return pdhg.Problem([1, 2, M, 2, 1, 3, M, 3, 1], TRANSPORT, masses, masses)


def discounted_decisions():
    moves = np.array([[0.5, 0.5], [0.2, 0.8], [0.1, 0.9], [0.7, 0.3]])
    rows = np.tile(np.eye(2), (2, 1)) - 0.9999 * moves
    return pdhg.Problem([1, 1], rows, [1, 0, 0.5, 0.3], INF, -INF)


def minimax_fit(basis, values):
    ones, size = np.ones((len(values), 1)), basis.shape[1]
    rows = np.block([[basis, ones], [-basis, ones]])
    return pdhg.Problem([0] * size + [1], rows, np.append(values, -values), INF, -INF)


def absolute_fit(basis, values):
    (m, n), eye = basis.shape, sp.eye_array(len(values))
    rows, lower = sp.hstack([basis, eye, -eye]), [-INF] * n + [0] * 2 * m
    return pdhg.Problem([0] * n + [1] * 2 * m, rows, values, values, lower)


MODELS = {
    "a penalty": (
        pdhg.Problem([3, 5, -1e5], [[1, 2, -1], [3, 2, -1]], -INF, [12, 18], maximize=True),
        31.5,
    ),
    "a loose row": (
        pdhg.Problem([1, 1], [[0.001, 0.002], [1, -1]], [0.005, -INF], [INF, 100]),
        2.5,
    ),
    "a clock": (
        pdhg.Problem(
            [0, 0, 1, 1],
            [[-1, 1, 0, 0], [1, 0, 1, 0], [0, -1, 0, 1]],
            [600, CLOCK, -CLOCK],
            INF,
            [CLOCK - 3600, CLOCK - 3600, 0, 0],
        ),
        600,
    ),
    "small units": (pdhg.Problem([3e-5, 5e-5], A, -INF, [12, 18], maximize=True), 3.15e-4),
    "discounting": (discounted_decisions(), 14166.569),
    **{f"forbidding {M:g}": (forbidding(M), 1.9) for M in (1e9, 1e12, 1e16, 1e20)},
}


@either_presolve
@pytest.mark.parametrize("name", MODELS)
def test_the_textbook_value_is_found(name, presolve):
    p, optimum = MODELS[name]
    result = pdhg.solve(p, presolve=presolve)
    reference.assert_optimal(p, result)
    assert result.objective == pytest.approx(optimum, rel=1e-7)


@either_presolve
@pytest.mark.parametrize("name", MODELS)
def test_the_criterion_alone_gives_the_right_value(name, presolve, at_tolerance):
    p, optimum = MODELS[name]
    result = pdhg.solve(p, presolve=presolve)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=3e-3)


def test_a_penalty_hides_no_update():
    rows, upper = [[1, 2, 1, -1], [3, 2, 1, -1]], [10, 10, INF, INF]
    p = pdhg.Problem([3, 5, 0.1, -1e6], rows, -INF, [12, 18], 0, upper, maximize=True)
    solver = pdhg.Solver(p)
    assert solver.solve().objective == pytest.approx(31.5)
    solver.update(c=[3, 5, 20, -1e6])
    assert solver.solve().objective == pytest.approx(240)


@either_presolve
def test_a_constant_or_a_fixed_column_hides_nothing(presolve):
    constant = pdhg.Problem([3, 5], A, -INF, [12, 18], 0, 10, offset=1e6, maximize=True)
    rows, bounds = np.c_[A, [0, 0]], ([0, 0, 1], [10, 10, 1])
    fixed = pdhg.Problem([3, 5, 1e6], rows, -INF, [12, 18], *bounds, maximize=True)
    for p in constant, fixed:
        assert pdhg.solve(p, presolve=presolve).x[:2] == pytest.approx([3, 4.5])


@either_presolve
@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1, 1e9])
def test_a_loose_row_hides_no_conflict(unit, presolve):
    lower, upper = np.array([[1.01, -INF, -INF, -INF], [INF, 1.5, 1.5, 1000]]) * unit
    p = pdhg.Problem([0, 0], [[1, 1], [1, 2], [2, 1], [1, -1]], lower, upper)
    assert pdhg.solve(p, presolve=presolve).status == "infeasible"


@either_presolve
@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e18])
def test_a_penalty_hides_no_ray(penalty, presolve):
    q = models.unbounded()
    p = pdhg.Problem([*q.c, penalty], np.c_[q.A.toarray(), [1, -1, 1]], q.row_lower, q.row_upper)
    reference.assert_unbounded(p, pdhg.solve(p, presolve=presolve, max_iterations=100_000))


@either_presolve
@pytest.mark.parametrize("lower, late", [(0, 100), (CLOCK - 3600, 100), (CLOCK - 3600, 100.5)])
def test_a_conflict_on_a_clock_is_not_rounding(lower, late, presolve):
    rows = [[1, 0], [-1, 1], [0, 1]]
    p = pdhg.Problem([1, 1], rows, [CLOCK, 600, -INF], [INF, INF, CLOCK + 600 - late], lower)
    assert pdhg.solve(p, presolve=presolve).status == "infeasible"


@pytest.mark.parametrize(
    "sides, bounds, expected",
    [
        ((1, INF), (0, [0.3 - 0.1 - 0.2, 5]), 2),
        ((0.1 + 0.2, 0.3), (0, 5), 0.3),
        ((1, INF), ([np.float32(0.1), 0], [0.1, 5]), None),
        ((1, INF), (0, [-1e-6, 5]), None),
        ((1e-17, INF), (0, [-1e-17, 5e-17]), None),
        ((CLOCK + 1, INF), ([CLOCK + 0.5, 0], [CLOCK, 5]), None),
    ],
)
def test_bounds_may_cross_by_rounding_only(sides, bounds, expected):
    result = pdhg.solve(pdhg.Problem([1, 2], [[1, 1]], *sides, *bounds))
    if expected is None:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(expected) and "rounding" in result.message


@pytest.mark.parametrize("error", [None, 1e-14, 1e-12])
def test_one_optimum_is_held_while_a_second_is_sought(error):
    z = pdhg.linprog([-4, -3], A, [12, 18]).fun if error is None else -25.5 - error
    second = pdhg.linprog([-1, 0], [*A, [-4, -3]], [12, 18, z], max_iterations=100_000)
    assert second.success and second.fun == pytest.approx(-3, rel=1e-5)


def test_ranked_objectives_work_at_the_default_options():
    p, _ = models.generated(12, 20, 4)
    first = pdhg.solve(p)
    sides = [*p.row_lower, -INF], [*p.row_upper, first.objective - p.offset]
    second = pdhg.Problem(-p.c, sp.vstack([p.A, p.c[None]]), *sides, p.lower, p.upper)
    result = pdhg.solve(second)
    assert result.status == "optimal"
    assert p.c @ result.x + p.offset == pytest.approx(first.objective)


def test_only_the_strict_criterion_goes_past_the_tolerance():
    p, optimum = models.generated()
    diagonal = {"preconditioner": "diagonal"}  # one factored epoch can gain many digits
    assert abs(pdhg.solve(p, **diagonal).objective / optimum - 1) < 1e-12
    assert abs(pdhg.solve(p, criterion="pdlp", **diagonal).objective / optimum - 1) > 1e-11


def test_a_limit_on_the_way_past_the_tolerance_keeps_the_answer():
    p, _ = models.generated()
    whole = pdhg.solve(p).iterations
    with Policy(spare_share=0, quick=0).in_use():
        limit = pdhg.solve(p).iterations + 5
    result = pdhg.solve(p, max_iterations=limit)
    assert result.iterations == limit < whole
    reference.assert_optimal(p, result)


def fits():
    """Each in a basis that is hard, and in one with the same span that is easy."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    three = np.array([0.0, 1, 2])
    yield minimax_fit, np.vander(1e5 + three, 2), np.vander(three, 2), np.array([0.0, 2, 1])
    yield minimax_fit, np.vander(1 + 1e-5 * three, 2), np.vander(three, 2), np.array([0.0, 2, 1])
    chebyshev = np.polynomial.chebyshev.chebvander(2 * t - 1, 8)
    for fit in minimax_fit, absolute_fit:
        yield fit, np.vander(t, 9), chebyshev, abs(t - 0.4)
        for unit in 1, 1e-9:
            times = unit * (CLOCK + 86400 * t)
            yield fit, np.vander(times, 2), np.vander(t, 2), 3 * t + rng.normal(size=60)


@pytest.mark.parametrize("fit, hard, easy, values", list(fits()))
def test_no_ill_conditioned_fit_gets_a_wrong_optimal(fit, hard, easy, values):
    optimum = pytest.approx(highs.solve(fit(easy, values)).objective, rel=1e-2)
    result = pdhg.solve(fit(hard, values), max_iterations=40_000)
    assert result.status == "optimal" and result.objective == optimum
    # The diagonal alone creeps along a plateau, where the plain tests pass.
    slow = pdhg.solve(fit(hard, values), max_iterations=40_000, preconditioner="diagonal")
    assert slow.status == "iteration_limit" or slow.objective == optimum


def test_columns_that_each_balance_but_not_together_are_not_optimal():
    """A parabola through a day's readings, with the time in units of 1e9 s."""
    t = np.linspace(0, 1, 40)
    values = abs(t - 0.4) + 0.05 * np.random.default_rng(0).normal(size=40)
    best = highs.solve(minimax_fit(np.vander(t, 3), values)).objective
    result = pdhg.solve(minimax_fit(np.vander(1.7 + 1e-4 * t, 3), values), max_iterations=40_000)
    assert result.status == "iteration_limit" or result.objective == pytest.approx(best)


def test_a_stall_ends_early_with_its_cause(policy):
    policy(least_stall=5000)
    p = minimax_fit(np.vander(1e9 + np.arange(3), 2), np.array([0.0, 2, 1]))
    result = pdhg.solve(models.changed(p, row_names=list("abcdef")), presolve=False)
    assert result.status == "numerical_error" and result.iterations < 200_000
    assert "stalled" in result.message and "row 'c'" in result.message
    assert np.isfinite(result.objective)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_solver_that_has_solved_can_be_copied(clone):
    solver = pdhg.Solver(pdhg.Problem([3, 5], A, -INF, [12, 18], maximize=True))
    solver.solve()
    other = clone(solver)
    other.update(c=[1, 1])
    assert other.solve().objective == pytest.approx(7.5)
    assert solver.solve().objective == pytest.approx(31.5)


def test_a_variable_at_rounding_level_does_not_make_a_free_one_look_far():
    p = pdhg.Problem([1, 1], [[-3, -1], [0, -2]], [-INF, 0], [-3, 0], [-INF, -2], [INF, 1])
    point = Verifier(Model.of(p), Communicator()).assess(
        np.array([1, -2e-18]), np.array([-1 / 3, -1 / 3])
    )
    assert point.is_optimal(1e-8, strict=True)
