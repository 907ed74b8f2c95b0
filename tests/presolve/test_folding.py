"""Folding, on models made of copies, against HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import pdhg
from pdhg.model.minimisation import Model
from pdhg.presolve.folding import fold
from pdhg.presolve.reduction import StageLimits
from tests import models, reference
from tests.presolve.test_presolve import check_stage
from tests.strategies import seeds, small_lp

LIMITS = StageLimits(0.0, np.zeros(0), lambda: None)


def lifted(p, copies, seed=0):
    """Copies of a model, in which each entry ties them together by a permutation of its own."""
    rng, A = np.random.default_rng(seed), p.A.tocoo()
    within = np.tile(np.arange(copies), (A.nnz, 1))
    rows = copies * A.row[:, None] + within
    columns = copies * A.col[:, None] + rng.permuted(within, axis=1)
    places, shape = (rows.ravel(), columns.ravel()), np.multiply(A.shape, copies)
    vectors = p.c, p.row_lower, p.row_upper, p.lower, p.upper
    c, *bounds = (vector.repeat(copies) for vector in vectors)
    matrix = sp.csr_array((A.data.repeat(copies), places), shape)
    return pdhg.Problem(c, matrix, *bounds, maximize=p.maximize)


def assignment(size):
    ones, eye = np.ones((1, size)), sp.eye_array(size)
    return pdhg.Problem(np.ones(size**2), sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)]), 1, 1)


@settings(max_examples=300)
@given(seeds)
def test_it_keeps_the_status_and_the_primal_and_dual_optimum(seed):
    p = small_lp(seed)
    reduction = check_stage(fold, lifted(p, 3, seed))
    assert not p.A.nnz or np.less_equal(reduction.model.A.shape, p.A.shape).all()


@settings(max_examples=50)
@given(seeds)
def test_a_point_of_the_folded_model_comes_back_from_the_whole(seed):
    reduction = fold(Model.of(lifted(small_lp(seed), 3, seed)), LIMITS)
    y, x = map(np.random.default_rng(seed).random, reduction.model.A.shape)
    again = reduction.reduce(*reduction.restore(x, y))
    assert np.array_equal(again[0], x) and again[1] == pytest.approx(y)


def test_what_differs_only_far_along_a_chain_stays_apart():
    chain = sp.eye_array(8, 9) + sp.eye_array(8, 9, k=1)
    sides = np.r_[np.ones(15), 2]
    p = pdhg.Problem(np.ones(18), sp.block_diag([chain, chain]), sides, np.inf)
    assert check_stage(fold, p).model.A.shape == (4 + 8, 5 + 9)


def test_a_solve_folds_and_keeps_an_optimum_that_it_is_given(capsys):
    p = assignment(100)
    reference.assert_optimal(p, even := pdhg.solve(p, verbose=True))
    assert "Presolve leaves 0 rows" in capsys.readouterr().err
    assert pdhg.solve(p, warm_start=even).iterations == 0
    vertex = np.eye(100).ravel()
    assert np.array_equal(pdhg.solve(p, warm_start=(vertex, even.y)).x, vertex)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_certificate_unfolds(status, capsys):
    p = lifted(getattr(models, status)(), 3000)
    getattr(reference, f"assert_{status}")(p, pdhg.solve(p, verbose=True))
    assert "without presolve" not in capsys.readouterr().err
