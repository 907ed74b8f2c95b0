"""Free columns that are nearly parallel."""

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from pdhg.presolve.shear import shear_columns
from tests import models, reference
from tests.models import INF
from tests.presolve.test_presolve import check_stage

VALUES = np.array([95, 104, 105, 109, 105.0])


def median_fit(*features, values=VALUES):
    count, weights = len(values), len(features) + 1
    matrix = np.column_stack([np.ones(count), *features, np.eye(count), -np.eye(count)])
    costs = np.append(np.zeros(weights), np.full(2 * count, 0.5))
    return pdhg.Problem(costs, matrix, values, values, np.where(costs, 0, -INF))


@pytest.mark.parametrize("origin", [2000, 1e5, 1e7, 1.7e9])
def test_a_median_line_does_not_depend_on_the_origin_of_time(origin):
    p = median_fit(origin + np.arange(5))
    reference.assert_optimal(p, result := pdhg.solve(p, tol=1e-6, max_iterations=5000), 1e-6)
    assert result.objective == pytest.approx(6.5)
    assert pdhg.solve(p, warm_start=result, max_iterations=0).status == "optimal"


@pytest.mark.parametrize("seed", range(10))
def test_it_keeps_the_primal_and_dual_optimum(seed):
    rng = np.random.default_rng(seed)
    p = median_fit(500 + rng.random(12), -900 + rng.random(12), values=rng.normal(size=12))
    p = models.changed(p, c=p.c + np.append(0.01 * p.A.sum(axis=0)[:3], np.zeros(24)))
    assert abs(check_stage(shear_columns, p).model.A).max() == 1


def test_parallel_distinct_and_bounded_columns_are_left_alone():
    bounded = models.changed(median_fit(2000 + np.arange(5)), lower=0)
    for p in median_fit(np.full(5, 0.3)), median_fit(np.arange(1.0, 6)), bounded:
        assert not check_stage(shear_columns, p).stages


def test_certificates_carry_over():
    p = median_fit(2000 + np.arange(5))
    exact = models.changed(p, upper=np.where(p.c, 0, INF))
    steep = models.changed(p, c=p.c + 50 * np.eye(12)[1])
    for q, status in (exact, "infeasible"), (steep, "unbounded"):
        assert pdhg.solve(q).status == status == highs.solve(q).status
