import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import pdhg
from bench.shared import highs
from pdhg.engines import choice
from pdhg.engines.cpu import working_set
from pdhg.engines.factored.splitting import Splitting
from tests import models, reference
from tests.strategies import seeds, small_lp
from tests.verify.test_properties import assert_agrees


@pytest.fixture
def shares(monkeypatch):
    """Turns the set on for any size, and lists each packed set's share of the whole's cost."""
    monkeypatch.setattr(choice, "LEAST_COST_FOR_WORKING_SET", 0)
    seen, pack = [], working_set.WorkingSetEngine._pack

    def spy(self, *arguments):
        pack(self, *arguments)
        seen.append(self.choice.part.engine.cost / self.cost)

    monkeypatch.setattr(working_set.WorkingSetEngine, "_pack", spy)
    return seen


@pytest.mark.parametrize("online", ["movement", "none"])
def test_most_of_a_wide_model_is_left_out(shares, online, at_tolerance):
    options = {"tol": 1e-7, "presolve": False, "online": online, "preconditioner": "diagonal"}
    with_set = without = 0
    for seed in range(8):  # one run's count is mostly luck
        p, optimum = models.generated(200, 3000, 200, seed, resting_columns=0.97)
        shares.clear()
        without += pdhg.solve(p, working_set=False, device="cpu", **options).iterations
        assert not shares
        reference.assert_optimal(p, result := pdhg.solve(p, device="cpu", **options), 1e-7)
        assert result.objective == pytest.approx(optimum, rel=1e-6) and min(shares) < 0.2
        with_set += result.iterations
    assert with_set < 1.5 * without


@pytest.mark.parametrize("preconditioner", ["auto", "factored"])
@settings(max_examples=200)
@given(seed=seeds)
def test_the_set_never_changes_a_verdict(shares, monkeypatch, preconditioner, seed):
    monkeypatch.setattr(Splitting, "_try_whole", lambda *_: iter(()))
    monkeypatch.setattr(working_set, "DIAGONAL", working_set.DIAGONAL._replace(largest_share=1))
    p = small_lp(seed)
    options = {"presolve": False, "max_iterations": 200_000, "preconditioner": preconditioner}
    assert_agrees(p, pdhg.solve(p, tol=1e-8, **options), highs.solve(p))


def test_what_was_wrongly_left_out_comes_back(shares, monkeypatch):
    sets, pack = [], working_set.WorkingSetEngine._pack

    def spy(self, *arguments):
        pack(self, *arguments)
        sets.append(set(self.choice.part.members[0]))

    monkeypatch.setattr(working_set.WorkingSetEngine, "_pack", spy)
    monkeypatch.setattr(working_set, "DIAGONAL", working_set.DIAGONAL._replace(margin=0.0))
    p, _ = models.generated(200, 1000, 100, resting_columns=0.8)
    reference.assert_optimal(p, pdhg.solve(p, tol=1e-7, presolve=False, device="cpu"), 1e-7)
    assert any(later - earlier for earlier, later in itertools.pairwise(sets))


def test_a_set_that_keeps_missing_rows_is_widened_until_it_converges():
    """With a fixed margin, this model's slack rows take turns to be left out and violated."""
    p = models.public("miplib", "neos-1122047")
    reference.assert_optimal(p, result := pdhg.solve(p, max_iterations=20_000, device="cpu"))
    assert result.objective == pytest.approx(161, rel=1e-3)


@pytest.mark.parametrize("preconditioner", ["diagonal", "factored"])
def test_rows_whose_columns_all_rest_are_left_out(shares, monkeypatch, preconditioner):
    """Each extra row holds one column on its bound, with a dual that is not zero."""
    monkeypatch.setattr(Splitting, "_try_whole", lambda *_: iter(()))
    base, optimum = models.generated(40, 60, 10)
    extra = 2000
    p = pdhg.Problem(
        np.append(base.c, np.ones(extra)),
        sp.block_diag([base.A, sp.eye_array(extra)]),
        np.append(base.row_lower, np.zeros(extra)),
        np.append(base.row_upper, np.zeros(extra)),
        np.append(base.lower, np.zeros(extra)),
        np.append(base.upper, np.ones(extra)),
        offset=base.offset,
    )
    start = None, np.append(np.zeros(40), np.full(extra, 0.5))
    options = {"presolve": False, "preconditioner": preconditioner, "device": "cpu"}
    result = pdhg.solve(p, tol=1e-8, warm_start=start, **options)
    reference.assert_optimal(p, result, 1e-8)
    assert result.objective == pytest.approx(optimum, rel=1e-6) and min(shares) < 0.1
