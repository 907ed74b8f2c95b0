"""Each reduction against HiGHS: solve what is left exactly, and judge the answer restored."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings

import pdhg
from bench.shared import highs
from pdhg.model.minimisation import Model
from pdhg.presolve.aggregation import aggregate
from pdhg.presolve.doubletons import substitute
from pdhg.presolve.elimination import eliminate
from pdhg.presolve.parallel_rows import merge_parallel_rows
from pdhg.presolve.reduction import Reduction, StageLimits
from tests import models, reference
from tests.models import INF
from tests.strategies import seeds, small_lp

STAGES = [eliminate, substitute, merge_parallel_rows, aggregate]


def as_problem(m):
    return pdhg.Problem(m.c, m.A, m.row_lower, m.row_upper, m.lower, m.upper, offset=m.offset)


def check_stage(stage, p):
    """Returns the reduction, once its answer has been shown to be the original's."""
    model = Model.of(p)
    with np.errstate(all="ignore"):
        reduction = stage(model, StageLimits(0.0, np.full(len(model.c), np.inf), lambda: None))
    p, expected = as_problem(model), highs.solve(as_problem(model))
    if reduction.witness is not None:
        assert expected.status != "optimal"
        return reduction
    # HiGHS takes no model without columns, so there is always one more, fixed at zero.
    m = reduction.model
    matrix = np.column_stack([m.A.toarray(), np.zeros(m.A.shape[0])])
    sides, bounds = (m.row_lower, m.row_upper), ([*m.lower, 0], [*m.upper, 0])
    found = highs.solve(pdhg.Problem([*m.c, 0], matrix, *sides, *bounds, offset=m.offset))
    assert found.status == expected.status
    if found.status == "optimal":
        x, y = reduction.restore(found.x[:-1], found.y)
        errors = reference.measures(p, x.clip(p.lower, p.upper), np.where(abs(y) < 1e-12, 0, y))
        assert max(errors["primal"], errors["dual"], errors["gap"]) < 1e-9
        assert errors["objective"] == pytest.approx(expected.objective) == found.objective
    return reduction


@pytest.mark.parametrize("stage", STAGES)
@settings(max_examples=400)
@given(seeds)
def test_a_stage_keeps_the_status_and_the_primal_and_dual_optimum(stage, seed):
    check_stage(stage, small_lp(seed))


def test_the_random_models_give_every_stage_work():
    counts = collections.Counter(
        stage
        for seed in range(200)
        for stage in STAGES
        if check_stage(stage, small_lp(seed)).stages
    )
    assert min(counts[stage] for stage in STAGES) >= 15


CORE = [[1, 2, 3], [3, 1, 2], [2, 3, 1]]
# A row, or a column, added to a core that nothing reduces.
RULES = {
    "empty row": (eliminate, [0, 0, 0], -1, 1),
    "singleton row": (eliminate, [0, -2, 0], -1, INF),
    "redundant row": (eliminate, [1, 1, -1], -10, 20),
    "doubleton equality": (substitute, [1, -2, 0], 0.25, 0.25),
    "parallel row": (merge_parallel_rows, [-2, -4, -6], -INF, -12.5),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_row_rule_fires(rule):
    stage, row, lower, upper = RULES[rule]
    p = pdhg.Problem([5, 6, 7], [*CORE, row], [6, 6, 6, lower], [9, 9, 9, upper], 0, 4)
    assert check_stage(stage, p).model.A.shape[0] == 3


@pytest.mark.parametrize(
    "cost, column, bounds, sides",
    [
        (1, [1, 1, 1], (2, 2), 9),  # fixed
        (-1, [0, 0, 0], (0, 2), 9),  # empty
        (1, [-1, -1, 0], (0, 2), INF),  # dual fixing
        (0, [0, 2, 0], (0, 1), 9),  # a slack
        (3, [0, 2, 0], (-INF, INF), 6),  # a free singleton in an equality
    ],
)
def test_a_column_rule_fires(cost, column, bounds, sides):
    lower, upper = ([0, 0, 0, bounds[0]], [4, 4, 4, bounds[1]])
    p = pdhg.Problem([5, 6, 7, cost], np.column_stack([CORE, column]), 6, sides, lower, upper)
    assert check_stage(eliminate, p).model.A.shape[1] == 3


@pytest.mark.parametrize("upper, goes", [(8, True), (7, False)])
def test_a_variable_is_solved_for_if_the_rows_imply_its_bounds(upper, goes):
    matrix = np.column_stack([[*CORE, [1, 1, 0]], [1, 1, 0, -1]])
    p = pdhg.Problem([5, 6, 7, -9], matrix, [6, 6, 6, 0], [19, 19, 9, 0], 0, [4, 4, 4, upper])
    assert check_stage(aggregate, p).model.A.shape == ((3, 3) if goes else (4, 4))


def test_two_variables_do_not_both_go_on_the_word_of_each_other_s_bounds():
    matrix = [[1, -1, 0, 0], [-1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]]
    p = pdhg.Problem([1, 1, 0, 0], matrix, 0, [INF, INF, 0, 0], [0, 0, -9, -9], [INF, INF, 9, 9])
    assert check_stage(aggregate, p).stages


@pytest.mark.parametrize("stage", [aggregate, eliminate])
def test_rounding_does_not_take_a_restored_variable_off_its_bound(stage):
    """The last variable is 0.1 + 0.2 − 0.3."""
    matrix = [[1, 1, -1, -1], [1, 2, 3, 0], [3, 1, 2, 0] if stage is eliminate else [0, 0, 0, 1]]
    p = pdhg.Problem([1, -1, 1, 0], matrix, [0, 1, 0], [0, 2, 2], 0, [1, 1, 1, 9])
    reduction = stage(Model.of(p), StageLimits(0.0, np.array([0, 0, 0, INF]), lambda: None))
    x, _ = reduction.restore(np.array([0.1, 0.2, 0.3]), np.zeros(reduction.model.A.shape[0]))
    assert x[3] == 0


def test_a_forcing_row_fixes_its_columns_and_gets_its_dual():
    p = pdhg.Problem([-5, -6, 7], [*CORE, [1, 1, 0]], [1, 1, 1, -INF], [9, 9, 9, 0], 0, 4)
    assert check_stage(eliminate, p).model.A.shape == (0, 0)
    result = pdhg.solve(p)
    reference.assert_optimal(p, result, 1e-12)
    assert (result.iterations, result.objective, result.dual_objective) == (0, 7, 7)


def test_a_reduction_that_misleads_is_abandoned(monkeypatch):
    class Shifted(pdhg.presolve.reduction.Stage):
        def restore_x(self, x, ray):
            x += 1

        def restore_y(self, y, ray):
            pass

    def faulty(model, *_):
        return Reduction(model, (Shifted(model, *map(np.arange, model.A.shape)),))

    monkeypatch.setattr("pdhg.driver.context.presolve", faulty)
    p, _ = models.generated()
    reference.assert_optimal(p, pdhg.solve(p))


def test_a_postsolve_that_is_still_gaining_is_kept(monkeypatch, capsys, at_tolerance):
    noise = (1e-3 * 0.3**k for k in range(999))

    class Noisy(pdhg.presolve.reduction.Stage):
        def restore_x(self, x, ray):
            x += next(noise)

        def restore_y(self, y, ray):
            pass

    def noisy(model, *_):
        return Reduction(model, (Noisy(model, *map(np.arange, model.A.shape)),))

    monkeypatch.setattr("pdhg.driver.context.presolve", noisy)
    assert pdhg.solve(models.generated(5, 8, 3)[0], verbose=True).status == "optimal"
    assert "without presolve" not in capsys.readouterr().err


def test_vast_duals_along_a_forcing_chain_do_not_spoil_the_gap():
    """x₀ = 0 and xₖ ≤ 3.3 xₖ₋₁ force zeros, which only duals of 1e30 can prove."""
    count = 60
    chain = np.eye(count) - 3.3 * np.eye(count, k=-1)
    p = pdhg.Problem(np.full(count, -0.7), chain, -np.inf, 0, upper=1)
    result = pdhg.solve(p, tol=1e-9, max_iterations=100)
    assert (result.status, result.objective, result.dual_objective) == ("optimal", 0, 0)
