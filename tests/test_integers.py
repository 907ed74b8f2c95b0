"""Integer variables are kept, and no solve drops them unasked."""

import pickle

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from tests import models
from tests.models import INF

HALF = pdhg.Problem([1, 1], [[0, 2]], 1, 1, col_names=["x", "n"], integers=[False, True])
REFUSAL = r"variable ('n'|1) is integer.* pass relax=True"


@pytest.mark.parametrize(
    "solve",
    [
        lambda **options: pdhg.solve(HALF, **options),
        lambda **options: pdhg.solve(HALF, vertex=True, **options),
        lambda **options: pdhg.Solver(HALF).solve(**options),
        lambda **options: pickle.loads(pickle.dumps(pdhg.Solver(HALF, **options))).solve(),
        lambda **o: (
            pdhg.linprog([1, 1], A_eq=[[0, 2]], b_eq=1, integrality=[0, 1], **o).pdhg_result
        ),
    ],
)
def test_a_solve_is_refused_unless_relaxed(solve):
    with pytest.raises(pdhg.InputError, match=REFUSAL):
        solve()
    result = solve(relax=True)
    assert result.x.tolist() == [0, 0.5] and result.relaxed and not HALF.relaxed


def test_relax_changes_nothing_for_a_linear_program():
    p = models.changed(HALF, integers=[False, False])
    assert p.integers is None and not pdhg.solve(p, relax=True).relaxed


def test_a_step_is_refused_unless_relaxed():
    with pytest.raises(pdhg.InputError, match=REFUSAL):
        pdhg.kernels.FusedStep(HALF)
    assert pdhg.kernels.FusedStep(HALF, relax=True).x.shape == (2,)


def test_no_conflict_in_the_relaxation_does_not_mean_none():
    with pytest.raises(pdhg.InputError, match=REFUSAL):
        pdhg.find_conflict(HALF)
    assert pdhg.find_conflict(HALF, relax=True) is None
    assert pdhg.find_conflict(HALF, pdhg.solve(HALF, relax=True)) is None
    assert pdhg.find_conflict(models.changed(HALF, lower=1)).rows == ((0, "upper"),)


def test_the_mask_follows_a_solver_s_columns():
    solver = pdhg.Solver(HALF)
    solver.add_columns(1, [1], names="z")
    solver.remove_columns("x")
    assert solver.problem.integers.tolist() == [True, False]
    solver.remove_columns("n")
    assert solver.problem.integers is None and not solver.solve().relaxed


@pytest.mark.parametrize("mask", [[1], [0, 2], [0.5, 1], ["n", "x"], [np.nan, 1]])
def test_what_is_no_mask_is_refused(mask):
    with pytest.raises(pdhg.InputError, match="integers"):
        models.changed(HALF, integers=mask)


def test_semi_continuous_variables_cannot_be_relaxed():
    with pytest.raises(pdhg.InputError, match="semi-continuous"):
        pdhg.linprog([1], bounds=(2, 5), integrality=2, relax=True)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_highs_finds_the_integer_optimum_of_what_we_write(suffix, tmp_path):
    ends = {"lower": [0, 0, -INF, 0, -INF], "upper": [INF, INF, INF, 1, -2]}
    mask = [True, False, True, True, True]
    p = pdhg.Problem([-1] * 5, 2 * np.eye(5), -INF, [7, 7, -3, 7, 7], **ends, integers=mask)
    pdhg.write(p, path := tmp_path / f"model{suffix}")
    model = highs.loaded(path)
    model.setOptionValue("solver", "choose")
    model.setOptionValue("solve_relaxation", False)
    model.run()
    assert model.getSolution().col_value == pytest.approx([3, 3.5, -2, 1, -2])
