import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import highs
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.policy import SetRule
from pdhg_kernels.layout import COLUMNS
from pdhg_kernels.passes.resting import MEMBER
from tests import models, reference
from tests.strategies import small_lp
from tests.verify.test_properties import assert_agrees


@pytest.fixture
def cuts(monkeypatch, policy):
    """Turns the set on for any size, and lists each set's share of the cost and its columns."""
    policy(small=0)
    seen, restrict = [], CpuEngine.restrict

    def spy(whole, marks):
        part = restrict(whole, marks)
        seen.append((part.cost / whole.cost, set(np.flatnonzero(whole.get(COLUMNS, MEMBER)))))
        return part

    monkeypatch.setattr(CpuEngine, "restrict", spy)
    return seen


@pytest.mark.parametrize("online", ["movement", "none"])
def test_most_of_a_wide_model_is_left_out(cuts, online, at_tolerance):
    options = {"tol": 1e-7, "presolve": False, "online": online, "preconditioner": "diagonal"}
    with_set = without = 0
    for seed in range(8):  # one run's count is mostly luck
        p, optimum = models.generated(200, 3000, 200, seed, resting_columns=0.97)
        cuts.clear()
        without += pdhg.solve(p, working_set=False, device="cpu", **options).iterations
        assert not cuts
        reference.assert_optimal(p, result := pdhg.solve(p, device="cpu", **options), 1e-7)
        assert result.objective == pytest.approx(optimum, rel=1e-6) and min(cuts)[0] < 0.2
        with_set += result.iterations
    assert with_set < 1.5 * without


@pytest.mark.parametrize("preconditioner", ["auto", "factored"])
def test_the_set_never_changes_a_verdict(cuts, policy, preconditioner):
    policy(diagonal_set=SetRule(margin=1.5, memory=0, negligible=0.2, largest_share=1))
    options = {"presolve": False, "max_iterations": 200_000, "preconditioner": preconditioner}
    with_a_set = 0
    for seed in range(200):
        cuts.clear()
        assert_agrees(p := small_lp(seed), pdhg.solve(p, tol=1e-8, **options), highs.solve(p))
        with_a_set += any(len(columns) < len(p.c) for _, columns in cuts)
    assert with_a_set > 50


def test_what_was_wrongly_left_out_comes_back(cuts, policy):
    policy(diagonal_set=SetRule(margin=0, memory=0, negligible=0.2, largest_share=0.5))
    p, _ = models.generated(200, 1000, 100, resting_columns=0.8)
    options = {"presolve": False, "device": "cpu", "preconditioner": "diagonal"}
    reference.assert_optimal(p, pdhg.solve(p, tol=1e-7, **options), 1e-7)
    assert any(later[1] - earlier[1] for earlier, later in itertools.pairwise(cuts))


def test_a_set_that_keeps_missing_rows_is_widened_until_it_converges():
    """With a fixed margin, this model's slack rows take turns to be left out and violated."""
    p = models.public("miplib", "neos-1122047")
    reference.assert_optimal(p, result := pdhg.solve(p, max_iterations=20_000, device="cpu"))
    assert result.objective == pytest.approx(161, rel=1e-3)


@pytest.mark.parametrize("preconditioner", ["diagonal", "factored"])
def test_rows_whose_columns_all_rest_are_left_out(cuts, preconditioner):
    """Each extra row holds one column on its bound, with a dual that is not zero."""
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
    assert result.objective == pytest.approx(optimum, rel=1e-6) and min(cuts)[0] < 0.1
