"""Ways in which first-order solvers are known to give wrong verdicts, each with its right value."""

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import recheck
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.verify.verifier import Verifier
from tests import models, reference
from tests.models import INF

either_presolve = pytest.mark.parametrize("presolve", [True, False])
NO_ROWS = np.zeros((0, 2)), [], []


@either_presolve
@pytest.mark.parametrize("seed", range(6))
def test_a_rescaled_feasible_model_is_never_called_infeasible(seed, presolve):
    p = models.rescaled(models.generated(seed=seed)[0], seed, decades=4)
    result = pdhg.solve(p, presolve=presolve, max_iterations=20_000)
    assert result.status in ("optimal", "iteration_limit")


@either_presolve
@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_far_optimum_is_not_taken_for_a_ray(size, presolve):
    """x ≤ size·y and y ≤ 1, and the mirror image, which is nearly infeasible."""
    far = pdhg.Problem([-1, 0], [[1, -size], [0, 1]], -INF, [0, 1])
    tight = pdhg.Problem([1, 0], [[1, -size], [0, 1]], [0, 1], INF)
    for p, optimum in (far, -size), (tight, size):
        result = pdhg.solve(p, presolve=presolve, tol=1e-8)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-7)


def test_a_vast_dual_is_reached_and_then_resolved():
    """It is so large that a residual above the tolerance may not change its last bit."""
    for size in np.geomspace(1e7, 1e11, 200):
        p = pdhg.Problem([1, 0], [[1, -size], [0, 1]], [0, 1], INF)
        result = pdhg.solve(
            p, presolve=False, tol=1e-8, max_iterations=20_000, preconditioner="diagonal"
        )
        assert result.status == "optimal", size
        assert result.objective == pytest.approx(size, rel=1e-6)


@either_presolve
def test_rounding_in_the_data_is_not_a_conflict(presolve):
    p = pdhg.Problem([1, 1], [[1, 1]], 0.3, 0.3, [0.1, 0.2], [0.1, 0.2])
    assert pdhg.solve(p, presolve=presolve).objective == pytest.approx(0.3)


@either_presolve
def test_a_ray_alone_is_not_unboundedness(presolve):
    q = models.infeasible()
    p = pdhg.Problem([*q.c, -1], sp.hstack([q.A, np.zeros((5, 1))]), q.row_lower, q.row_upper)
    reference.assert_infeasible(p, pdhg.solve(p, presolve=presolve))


def test_a_limit_during_the_search_for_a_point_leaves_it_open():
    q, _ = models.generated()
    matrix = sp.hstack([q.A, np.zeros((30, 1))])
    p = pdhg.Problem([*q.c, -1], matrix, q.row_lower, q.row_upper, [*q.lower, 0], [*q.upper, INF])
    stopped = pdhg.solve(p, max_iterations=5)
    assert stopped.status == "infeasible_or_unbounded" and stopped.certificate is None
    reference.assert_unbounded(p, pdhg.solve(p))


def test_the_message_names_the_conflict_and_the_objective_is_nan():
    result = pdhg.solve(models.infeasible())
    assert all(f"'{name}'" in result.message for name in ("xy", "yz", "xz", "total"))
    assert (
        "idle" not in result.message and np.isnan([result.objective, result.dual_objective]).all()
    )


@either_presolve
@pytest.mark.parametrize("huge", [1e15, 1e19, 1e20, 1e30])
def test_a_huge_bound_hides_nothing(huge, presolve):
    q, optimum = models.generated()
    names = "row_lower", "row_upper", "lower", "upper"
    p = models.changed(q, **{name: getattr(q, name).clip(-huge, huge) for name in names})
    assert np.isinf(p.row_upper).any() == (huge >= 1e20)
    result = pdhg.solve(p, tol=1e-6, presolve=presolve)
    reference.assert_optimal(q, result, 1e-6)
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    p = models.changed(models.infeasible(), row_upper=[huge, huge, huge, 2.5, 50], upper=huge)
    assert pdhg.solve(p, presolve=presolve).status == "infeasible"


@either_presolve
def test_a_huge_bound_still_binds(presolve):
    p = pdhg.Problem([-1, 0], [[1, -1]], 0, INF, upper=[1e15, 1])
    assert pdhg.solve(p, presolve=presolve, tol=1e-7).objective == pytest.approx(-1e15)


def test_the_message_says_when_huge_bounds_are_not():
    q, _ = models.generated(60, 90)
    p = models.changed(q, lower=q.lower.clip(-1e15), upper=q.upper.clip(None, 1e15))
    assert (
        "far from for infinite" in pdhg.solve(p, presolve=False, preconditioner="diagonal").message
    )


def test_one_large_side_does_not_hollow_out_the_test():
    p = pdhg.Problem([1, 1], [[1, 2], [2, 1], [1, 1]], [3, 3, -INF], [INF, INF, 1e9])
    weak, strict = (pdhg.solve(p, criterion=name, presolve=False) for name in ("pdlp", "strict"))
    assert (weak.status, weak.objective, weak.residuals.max_violation) == ("optimal", 0, 3)
    assert strict.objective == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("method", ["halpern", "pdlp", "vanilla"])
@either_presolve
@pytest.mark.parametrize(
    "arguments, expected",
    [
        (([1, -1], *NO_ROWS, [-2, 0], [5, 3]), -5),
        (([1, -1], *NO_ROWS, -INF, INF), "unbounded"),
        (([], np.zeros((0, 0)), [], []), 0),
        (([], np.zeros((2, 0)), -1, 1), 0),
        (([], np.zeros((2, 0)), [0, 1], 2), "infeasible"),
        (([1, 1], np.zeros((2, 2)), 0, 1, 1), 2),
        (([1, -1, 0], [[1, 0, 0], [0, 0, 0]], [2, -1], INF, 0, 4), -2),
        (([0, 0], [[1, 1], [1, -1]], [3, 1], [3, 1], -INF), 0),
        (([1, 2], [[1, 1]], 3, INF, [1, 2], [1, 2]), 5),
        (([1, 2], [[1, 1], [1, -1]], [3, 1], [3, 1], -INF), 4),
        (([1, 1], [[1, 1]], -INF, INF), 0),
    ],
)
def test_degenerate_models(arguments, expected, presolve, method):
    p = pdhg.Problem(*arguments, offset=10)
    result = pdhg.solve(p, tol=1e-8, presolve=presolve, method=method)
    assert (len(result.y), len(result.x)) == p.A.shape
    if isinstance(expected, str):
        getattr(reference, f"assert_{expected}")(p, result)
    else:
        reference.assert_optimal(p, result, 1e-8)
        assert result.objective == pytest.approx(expected + 10)


@pytest.mark.parametrize(
    "changes, named",
    [
        ({"lower": [0, 3], "upper": 2}, "variable 'windows'"),
        ({"lower": [1e30, 0]}, "variable 'doors'"),
        ({"row_lower": [0, 13, 0]}, "row 'lathe'"),
    ],
)
def test_crossed_bounds_are_named(changes, named):
    result = pdhg.solve(models.changed(models.workshop(), **changes))
    assert result.status == "infeasible" and named in result.message


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.float32])
def test_duplicates_zeros_and_narrow_types(dtype):
    matrix = sp.coo_array((np.array([100, 100, 100, 0], dtype), ([0] * 4, [0, 0, 0, 1])), (1, 2))
    p = pdhg.Problem(np.array([1, 1], dtype), matrix, np.float32(600), INF)
    assert p.A.nnz == 1 and pdhg.solve(p).objective == pytest.approx(2)


def test_overflow_is_a_numerical_error():
    p = pdhg.Problem([1e300, -1e300], [[1e300, 1e-300], [1, 1]], 1e19, 1e19, -INF)
    result = pdhg.solve(p, presolve=False)
    assert result.status == "numerical_error" and np.isfinite(result.x).all()


@pytest.mark.parametrize(
    "name", ["box1", "ex72a", "ex73a", "ceria3d", "galenet", "gas11", "bgindy", "vol1"]
)
def test_the_diagonal_alone_finds_rays(name):
    p = models.public("infeasible", name)
    check = reference.assert_unbounded if name == "gas11" else reference.assert_infeasible
    check(p, pdhg.solve(p, max_iterations=100_000, preconditioner="diagonal"))


def test_a_frozen_metric_still_converges(policy):
    policy(learning_epochs=2)
    p, _ = models.generated()
    reference.assert_optimal(p, result := pdhg.solve(p, tol=1e-8, preconditioner="diagonal"), 1e-8)
    assert len({progress.step_spread for progress in result.history}) == 3


@pytest.mark.parametrize("method", ["halpern", "pdlp"])
def test_polishing_meets_the_constraints_closely(method, at_tolerance):
    p, _ = models.generated(60, 90)
    rough = pdhg.solve(p, tol=1e-2, method=method)
    result = pdhg.solve(p, tol=1e-2, feasibility_tol=1e-9, method=method)
    reference.assert_optimal(p, result, 1e-2)
    found = reference.measures(p, result.x, result.y)
    assert max(found["primal"], found["dual"]) <= 1e-9 < 1e-6 < rough.residuals.primal


def test_a_failed_polish_keeps_the_answer_and_says_so(at_tolerance, monkeypatch):
    monkeypatch.setattr("pdhg.verify.criterion.Assessment.is_polished", lambda *_: False)
    p, _ = models.generated(60, 90)
    rough = pdhg.solve(p, tol=1e-2)
    for limits in {"max_iterations": rough.iterations + 5}, {}:
        result = pdhg.solve(p, tol=1e-2, feasibility_tol=1e-30, **limits)
        reference.assert_optimal(p, result, 1e-2)
        assert "Polishing failed" in result.message and np.array_equal(result.x, rough.x)


@either_presolve
@pytest.mark.parametrize("seed", range(12))
def test_a_cone_whose_rows_terms_all_tend_to_zero(seed, presolve):
    """The optimum is the apex, but for a variable that is in no row."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(-4, 5, (3, 3)) if seed else np.array([[2, -3, 3], [-2, 4, 2], [-3, 2, 2]])
    costs = rng.integers(1, 4, 3) @ rows if seed else [-4, 2, 12]
    bounds = [-INF] * 3 + [0], [INF] * 3 + [1]
    p = pdhg.Problem([*costs, -1], np.c_[rows, np.zeros(3)], 0, INF, *bounds)
    result = pdhg.solve(p, presolve=presolve, max_iterations=20_000)
    assert result.status == "optimal" and result.objective == pytest.approx(-1)


def test_a_ray_that_polishing_finds_gets_a_feasible_point():
    rows = [[1, 0, 0, 0, 0], [0, 1, 2, 0, 0], [0, 3, 1, 0, 0], [0, 0, 0, 1, -1]]
    p = pdhg.Problem([1e3, 1, 1, -1e-2, 0], rows, [1e6, 1, 1, -INF], [INF, INF, INF, 1])
    result = pdhg.solve(p, criterion="pdlp", presolve=False, feasibility_tol=1e-9)
    reference.assert_unbounded(p, result)


@pytest.mark.parametrize(
    "kind, p, x, y",
    [
        ("row", pdhg.Problem([1e-9], [[1e-9]], 1e-9, INF), [0.9], [1.0]),
        ("row", pdhg.Problem([1e-9], [[1]], 1, INF), [2.0], [1e-9]),
        ("column", pdhg.Problem([1e9, 1], [[1, 0]], 1, INF), [1.0, 1.0], [1e9]),
        ("column", pdhg.Problem([1e9, -1], [[1, 0]], 1, INF, 0, [9, 1]), [1.0, 0.0], [1e9]),
    ],
    ids=["a small row", "a dual on a slack row", "a needless cost", "a gain left out"],
)
@np.errstate(all="ignore")
def test_both_judges_see_what_the_field_s_tests_miss(kind, p, x, y):
    x, y = np.array(x), np.array(y)
    point = Verifier(Model.of(p), Communicator()).assess(x, y)
    assert point.is_optimal(1e-8, strict=False)
    assert recheck.entrywise(p, x, y)[kind == "column"].max() > 1e-3
    assert point.entrywise.axis == (kind == "row") and point.error(True) > 1e-3
