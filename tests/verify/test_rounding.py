"""Rounding excuses only rounding: a conflict that float64 can see is a conflict."""

import numpy as np
import pytest

import pdhg
from tests import families, models, reference
from tests.models import INF

CLOCKS = [1.7e9 + part for part in (0, 0.5, 0.1, 0.125, 0.123456, 1 / 3)] + [1.7e12 + 0.5]


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("duration", [3600, 3600.25, 10_000 / 3])
@pytest.mark.parametrize("t", CLOCKS)
def test_a_job_that_is_ten_minutes_late_is_late(t, duration, presolve):
    sides = [t, duration, -INF], [INF, INF, t + duration - 600]
    p = pdhg.Problem([0, 1], [[1, 0], [-1, 1], [0, 1]], *sides)
    assert pdhg.solve(p, tol=1e-12, presolve=presolve).status == "infeasible"
    if t < 1e10:
        assert pdhg.solve(p, tol=1e-8, presolve=presolve).status == "infeasible"
        assert len(pdhg.find_conflict(p).rows) == 3


@pytest.mark.parametrize("t", CLOCKS)
def test_bounds_on_a_clock_that_cross_by_a_minute_do_cross(t):
    p = pdhg.Problem([1, 1], [[-1, 1]], 3600, INF, [t + 60, 0], [t, INF])
    assert pdhg.solve(p).status == "infeasible"


@pytest.mark.parametrize("seed", range(20))
def test_a_budget_that_is_a_few_cents_short_is_short(seed):
    rng, count = np.random.default_rng(seed), 2 + seed % 4
    cents = rng.integers(10**7, 10**8, count) // (step := [1, 25][seed % 2]) * step
    sides = [*cents / 100, -INF], [*[INF] * count, (cents.sum() - step * rng.integers(1, 3)) / 100]
    p = pdhg.Problem(np.ones(count), np.vstack([np.eye(count), np.ones(count)]), *sides)
    reference.assert_infeasible(p, pdhg.solve(p, tol=1e-12))
    crossed = pdhg.Problem([1], [[1]], 0, INF, (cents[0] + 1) / 100, cents[0] / 100)
    assert pdhg.solve(crossed).status == "infeasible"


@pytest.mark.parametrize("total", [1e-6, 1, 1e6])
@pytest.mark.parametrize("seed", range(5))
def test_masses_must_add_up_in_float64(seed, total):
    rng = np.random.default_rng(seed)
    masses, costs = (
        [families.shares(rng.random(k)).astype(float) for k in (30, 40)],
        rng.random(1200),
    )
    rounded = families.transport(*(total * own for own in masses), costs)
    reference.assert_infeasible(rounded, result := pdhg.solve(rounded))
    assert "as from data that were rounded" in result.message
    mended = families.transport(*(total * own / own.sum() for own in masses), costs)
    reference.assert_optimal(mended, pdhg.solve(mended))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("short", [100, 1, 0.01])
def test_a_conflict_among_numbers_of_many_digits_is_real(short, presolve):
    p = pdhg.Problem([1, 1], [[1, 1]], 2e9 / 3 + short, INF, 0, 1e9 / 3)
    reference.assert_infeasible(p, pdhg.solve(p, presolve=presolve))


@pytest.mark.parametrize("each", [10, 1000, 100_000, 10_000_000])
def test_demand_that_is_one_above_supply_is_infeasible(each):
    p = families.transport([30 * each] * 10, [each] * 300, np.random.default_rng(0).random(3000))
    supplies = np.arange(310) < 10
    lower = np.where(supplies, -INF, p.row_lower + (np.arange(310) == 77))
    p = models.changed(p, row_lower=lower, row_upper=np.where(supplies, p.row_upper, INF))
    reference.assert_infeasible(p, pdhg.solve(p))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("left_over", [0.3 - 0.1 - 0.2, 300.3 - 100.1 - 200.2 - 1e-13])
@pytest.mark.parametrize("row", [[1, 0], [0, 0]])
def test_a_side_that_is_left_over_from_larger_terms_is_no_conflict(row, left_over, presolve):
    assert left_over < 0
    p = pdhg.Problem([-1, -1], [row, [0, 1]], -INF, [left_over, 2], 0, [1, INF])
    result = pdhg.solve(p, presolve=presolve)
    assert result.status == "optimal" and result.x == pytest.approx([1 - row[0], 2], abs=1e-12)
