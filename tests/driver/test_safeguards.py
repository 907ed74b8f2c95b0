"""Each of these fails without the safeguard that it names."""

import dataclasses

import numpy as np
import pytest

import pdhg
from pdhg.driver import rays, refinement
from pdhg.engines.check import Check
from pdhg.engines.measures import Distance
from pdhg.methods.weight import PrimalWeight
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Typical
from pdhg.presolve.reduction import Reduction, Stage
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import ROWS
from tests import models, reference
from tests.methods.test_factored import get_nowhere, storage
from tests.models import INF

DIAGONAL = {"preconditioner": "diagonal"}


@np.errstate(all="ignore")
def test_a_near_ray_is_sharpened_without_its_tail(monkeypatch):
    """The first 20 rows conflict. The tail is on the others, with entries that are far larger."""
    rng = np.random.default_rng(0)
    head, tail = rng.normal(size=(20, 30)), rng.normal(size=(200, 30))
    head[-1], y = -head[:-1].sum(axis=0), np.r_[1 + 1e-6 * rng.normal(size=20), np.full(200, 1e-6)]
    rows = np.block([[head, np.zeros((20, 60))], [tail, rng.normal(size=(200, 60))]])
    p = pdhg.Problem(np.zeros(90), rows, np.r_[np.ones(20), np.zeros(200)], INF, -INF)
    verifier = Verifier(Model.of(p), Communicator())
    monkeypatch.setattr(rays, "promising_rays", lambda *_: [(ROWS, y)])
    assert verifier.prove(ROWS, y) is None
    ((_, ray),) = rays.proved_rays(None, verifier, 10_000, lambda: None)
    assert ray == pytest.approx(np.r_[np.ones(20), np.zeros(200)])


def test_the_ray_of_gosh_is_found_early():
    p = models.public("infeasible", "gosh")
    reference.assert_infeasible(p, pdhg.solve(p, max_iterations=3000, **DIAGONAL))


def test_the_primal_weight_neither_leaps_nor_overflows():
    weight, rests, moves = PrimalWeight(), Distance(0, 0, 0), Distance(1, 1, 1)
    weight.balance(rests, moves)
    assert 1 < weight.value < 10
    for _ in range(500):
        weight.balance(rests, moves)
    assert weight.value == 1e18


@pytest.mark.parametrize("large", ["price_squares", "near_objective", "scaled_violation_squares"])
def test_the_primal_weight_does_not_feed_on_the_movement_that_it_causes(large):
    calm, distances = Check(*[0.0] * len(Check._fields)), [Distance(1, 1, 1), Distance(1, 1e6, 1)]
    (weight := PrimalWeight()).resume(Typical(1.0, 1.0, 0.0))
    distances = distances[:: -1 if "violation" in large else 1]
    weight.balance(*distances, calm._replace(**{large: 1e6}))
    assert weight.value == 1
    weight.balance(*distances, calm)
    assert weight.value != 1


def test_the_duals_of_a_power_network_stay_finite():
    p = models.public("large", "sienna-netptdf-h12-d314")
    result = pdhg.solve(p, tol=1e-8, max_iterations=100_000, **DIAGONAL)
    assert result.status == "optimal" and abs(result.y).max() < 1e13


def test_the_best_point_is_not_the_start_where_large_numbers_hollow_the_errors_out():
    p = pdhg.Problem([3, 5, -1e18], [[1, 2, -1], [3, 2, -1]], -INF, [12, 18], maximize=True)
    stopped = pdhg.solve(p, tol=1e-300, max_iterations=120, presolve=False)
    assert stopped.objective == pytest.approx(31.5, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_far_bound_changes_nothing(seed, at_tolerance):
    q, _ = models.generated(seed=seed)
    loose = np.flatnonzero((q.upper == INF) & (pdhg.solve(q).x > q.lower + 0.1))[0]
    p = models.changed(q, upper=np.where(np.arange(45) == loose, 1e13, q.upper))
    reference.assert_optimal(q, pdhg.solve(p, presolve=False))


@pytest.mark.parametrize("size", [1e5, 1e7])
def test_a_conflict_below_the_tolerance_comes_to_light(size):
    p = pdhg.Problem([8, 1, 4], [[1, 1, 1], [1, 3, 4]], [size + 1, -INF], [INF, size])
    reference.assert_infeasible(p, pdhg.solve(p))


def test_a_vertex_that_is_not_exact_hides_no_conflict():
    p = pdhg.Problem([6, 1, 2], [[1, 1, 1], [1, 2, 1]], [1e8 + 1, -INF], [INF, 1e8])
    reference.assert_infeasible(p, pdhg.solve(p, vertex=True))


class Unchanged(Stage):
    restore_x = restore_y = lambda *_: None


def test_a_presolved_model_that_is_solved_to_rounding_is_left(monkeypatch):
    def faulty(model, *_):
        wrong = dataclasses.replace(model, row_upper=1.01 * model.row_upper)
        return Reduction(wrong, (Unchanged(model, *map(np.arange, model.A.shape)),))

    monkeypatch.setattr("pdhg.driver.context.presolve", faulty)
    reference.assert_optimal(p := models.workshop(), pdhg.solve(p, max_iterations=5000))


def test_model11_is_finished_without_presolve():
    """Presolve turns its optimum of 0 into a difference of terms of 1e10."""
    p = models.public("wild", "model11")
    reference.assert_optimal(p, pdhg.solve(p, tol=1e-6, max_iterations=5000, **DIAGONAL), 1e-6)


def test_a_ray_that_does_not_carry_over_is_abandoned(monkeypatch):
    def faulty(model, *_):
        lower = np.append(model.row_lower[:3], [-INF, -50])
        wrong = type(model)(
            model.c, model.matrix, lower, np.array([INF] * 3 + [2.5, 50]), model.lower, model.upper
        )
        return Reduction(wrong, (Unchanged(model, *map(np.arange, model.A.shape)),))

    monkeypatch.setattr("pdhg.driver.context.presolve", faulty)
    p = models.changed(models.infeasible(), row_upper=[INF] * 3 + [9, 50])
    reference.assert_optimal(p, pdhg.solve(p, max_iterations=2000))


@pytest.mark.parametrize("far", [1e9, 1e11])
def test_rounding_times_a_large_bound_is_no_gap(far):
    q, optimum = models.generated(60, 90)
    p = models.changed(q, lower=q.lower.clip(-far), upper=q.upper.clip(None, far))
    result = pdhg.solve(p, tol=1e-9, presolve=False, max_iterations=20_000, **DIAGONAL)
    reference.assert_optimal(q, result, 1e-9)
    assert result.objective == pytest.approx(optimum) and "for infinite" in result.message


def test_duals_that_tend_to_zero_are_tried_at_zero(at_tolerance):
    q, _ = models.generated(60, 90)
    p = models.changed(q, c=0 * q.c)
    result = pdhg.solve(p, presolve=False, max_iterations=3000, **DIAGONAL)
    assert result.status == "optimal" and not result.y.any()


def test_a_column_without_entries_reaches_its_far_bound():
    q, optimum = models.generated()
    rows, bounds = np.c_[q.A.toarray(), np.zeros(30)], ([*q.lower, 0], [*q.upper, 1e9])
    p = pdhg.Problem([*q.c, -1e-6], rows, q.row_lower, q.row_upper, *bounds, offset=2)
    result = pdhg.solve(p, presolve=False, max_iterations=5000, **DIAGONAL)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum - 1000)
    assert result.x[-1] == 1e9


def test_the_diagonal_goes_on_after_a_turn_of_the_factor(monkeypatch, at_tolerance):
    idle = get_nowhere(monkeypatch)
    result = pdhg.solve(storage(600), tol=1e-8, max_iterations=100_000, preconditioner="factored")
    assert idle.call_count > 100 and result.status == "optimal"


def test_ctrl_c_past_the_tolerance_is_not_swallowed():
    def press(progress):
        if max(progress.primal, progress.dual, progress.gap) < 1e4 * refinement.EXACT:
            raise KeyboardInterrupt

    assert pdhg.solve(models.generated()[0], callback=press).status == "interrupted"
