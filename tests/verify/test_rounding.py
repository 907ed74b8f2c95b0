"""Rounding excuses only rounding: no far origin, and no number that a person typed."""

import numpy as np
import pytest

import pdhg
from pdhg.verify import digits
from tests import families, reference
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


@pytest.mark.parametrize("total", [1e-3, 1, 1e3, 1e5])
@pytest.mark.parametrize("seed", range(5))
def test_masses_in_float32_are_solved_at_any_size(seed, total):
    rng = np.random.default_rng(seed)
    masses = (np.float32(total) * families.shares(rng.random(k)) for k in (3, 4))
    assert pdhg.solve(families.transport(*masses, rng.random(12)), tol=1e-10).status == "optimal"


def test_which_numbers_count_as_typed():
    typed = [0, 7, 1e15, 0.1, 1.5e-9, 1200000.25, 1700000000.5, 123456.789, 0.1 + 0.2, 1e12 + 0.01]
    single = [float(np.float32(0.1)), float(np.float32(1234.5678)), 0.33333334]
    computed = [1 / 3, np.pi * 1e6, 1.7e9 + 1 / 3]
    with np.errstate(all="ignore"):
        values = np.array(typed + single + computed)
        assert values[digits.is_typed(values)].tolist() == typed
        assert values[digits.is_single(values)].tolist() == single
