import warnings

import numpy as np
import pytest

import pdhg
from tests import models

pd = pytest.importorskip("pandas")
SHOP = models.workshop()
A = pd.DataFrame(SHOP.A.toarray(), list(SHOP.row_names), list(SHOP.col_names))
C, SIDES = pd.Series(SHOP.c, A.columns), pd.Series(SHOP.row_upper, A.index)


def test_labels_become_names_and_are_aligned():
    with warnings.catch_warnings(action="error"):
        models.assert_same(pdhg.Problem(C[::-1], A, -np.inf, SIDES[::-1], maximize=True), SHOP)
        models.assert_same(pdhg.Problem(C, A.values, -np.inf, SIDES, maximize=True), SHOP)
        p = pdhg.Problem(pd.Series([3, 5])[::-1], pd.DataFrame(A.values), 0, pd.Series([4, 12, 18]))
    assert (p.c.tolist(), p.col_names, p.row_names) == ([3, 5], None, None)


@pytest.mark.parametrize(
    "index, fault",
    [
        (["Windows", "doors"], "has 'Windows'; it lacks 'windows'"),
        (["doors", "doors"], "lacks 'windows'; it repeats 'doors'"),
        (["doors"], "lacks 'windows'"),
    ],
)
def test_labels_that_do_not_match_are_refused_wherever_they_are_given(index, fault):
    given, solver = pd.Series(1.0, index), pdhg.Solver(SHOP)
    for call in (
        lambda: pdhg.Problem(C, A, -np.inf, SIDES, upper=given),
        lambda: pdhg.Problem(C, A, -np.inf, SIDES, integers=given),
        lambda: solver.update(c=given),
        lambda: solver.add_rows(given, 0, 1),
        lambda: solver.remove_columns(given > 0),
        lambda: solver.solve(warm_start=(given, None)),
        lambda: pdhg.linprog(C, A, SIDES, integrality=given),
        lambda: setattr(pdhg.kernels.FusedStep(SHOP), "x", given),
    ):
        with pytest.raises(pdhg.InputError, match=fault):
            call()


DAYS = pd.date_range("2030-01-01", periods=2)


@pytest.mark.parametrize(
    "one, other",
    [
        ([2020, 2030], [2020.0, 2030.0]),
        ([0, 1], [0.0, 1.0]),
        (DAYS, DAYS.date),
        ([("a", 1), ("a", 2)], [("a", 1.0), ("a", 2.0)]),
    ],
)
def test_labels_are_aligned_by_value(one, other):
    for first, second in (one, other), (other, one):
        c, upper = pd.Series([3, 5], pd.Index(first)), pd.Series([7, 8], pd.Index(second))[::-1]
        solver = pdhg.Solver(pdhg.Problem(c, [[1, 1]], 0, 1, upper=upper))
        solver.update(lower=-upper)
        assert solver.problem.upper.tolist() == (-solver.problem.lower).tolist() == [7, 8]


def test_default_labels_go_by_position_unless_the_others_have_one_of_them():
    plain = pd.Series([7, 8])
    assert pdhg.Problem(C, A, 0, 1, upper=plain).upper.tolist() == [7, 8]
    for c, upper in (pd.Series([3, 5], [1, 2]), plain), (plain, pd.Series([3, 5], [1, 2])):
        with pytest.raises(pdhg.InputError, match="labels of upper"):
            pdhg.Problem(c, [[1, 1]], 0, 1, upper=upper)


def test_names_may_replace_a_table_s_labels_but_not_move_them():
    assert pdhg.Problem(C[::-1], A, 0, 1, col_names=["doors", "w"]).c.tolist() == [3, 5]
    unlabelled = pd.DataFrame(A.values)
    assert pdhg.Problem(C, unlabelled, 0, 1, col_names=["windows", "doors"]).c.tolist() == [5, 3]
    with pytest.raises(pdhg.InputError, match=r"'windows' at position 0.*label 'doors'"):
        pdhg.Problem(C, A, 0, 1, col_names=["windows", "doors"])


def test_a_whole_number_selects_only_where_it_has_one_meaning():
    def without(index, which):
        solver = pdhg.Solver(pdhg.Problem(pd.Series([3, 5, 2], index), [[1, 1, 1]], 0, 4))
        solver.remove_columns(which)
        return solver.problem.c.tolist()

    assert without([2020, 2030, 2040], [2030, 0]) == without([1, 2, 3], slice(2)) == [2]
    assert without([1, 2, 3], "2") == [3, 2]
    with pytest.raises(pdhg.InputError, match="both a position and the name"):
        without([1, 2, 3], [2])


def test_a_start_whose_names_all_differ_is_refused():
    with pytest.raises(pdhg.InputError, match="has 'doors' and the problem 'x'"):
        pdhg.solve(models.changed(SHOP, col_names=["x", "y"]), warm_start=pdhg.solve(SHOP))


def test_an_update_is_aligned_too():
    solver = pdhg.Solver(SHOP)
    solver.update(c=2 * C[::-1], row_upper=SIDES[::-1])
    models.assert_same(solver.problem, models.changed(SHOP, c=2 * SHOP.c))


def strictly():
    return warnings.catch_warnings(action="error")


def test_an_update_of_a_problem_without_names_takes_positions_for_labels():
    costs = pd.Series([3.0, 1.0])
    solver = pdhg.Solver(pdhg.Problem(costs, [[1, 1]], 1, 2))
    with strictly():
        solver.update(c=costs.sort_values(), upper=pd.Series([8, 9])[::-1])
    assert (solver.problem.c.tolist(), solver.problem.upper.tolist()) == ([3, 1], [8, 9])
    with pytest.raises(pdhg.InputError, match="labels of c"):
        solver.update(c=C)


def test_rows_that_are_series_are_aligned():
    rows = [row[::-1] for _, row in A.iterrows()]
    with strictly():
        models.assert_same(pdhg.Problem(C, rows, -np.inf, SIDES, maximize=True), SHOP)
        p = pdhg.Problem([3, 5], [A.iloc[0], rows[1], [3, 2]], -np.inf, SIDES, maximize=True)
    models.assert_same(p, SHOP)
    with pytest.raises(pdhg.InputError, match=r"labels of A\[0\]"):
        pdhg.Problem(C, [pd.Series({"doors": 1, "gates": 2})], 0, 1)


def test_xarray_is_aligned_like_pandas():
    xr = pytest.importorskip("xarray")
    c, matrix, sides = xr.DataArray(C[::-1]), xr.DataArray(A), xr.DataArray(SIDES[::-1])
    with strictly():
        models.assert_same(pdhg.Problem(c, matrix, -np.inf, sides, maximize=True), SHOP)
        (solver := pdhg.Solver(SHOP)).update(c=c, row_upper=sides)
    models.assert_same(solver.problem, SHOP)


def test_labels_that_match_only_some_names_are_refused():
    with pytest.raises(pdhg.InputError, match="labels of c"):
        pdhg.Problem(pd.Series({"y": 1, "z": 2}), [[1, 1]], 0, 1, col_names=["x", "y"])


def test_a_warm_start_is_aligned():
    x, y = pd.Series([2.0, 6], A.columns), pd.Series([0, 1.5, 1], A.index)
    result = pdhg.solve(SHOP, warm_start=(x[::-1], y[::-1]), max_iterations=0, presolve=False)
    assert (result.status, result.objective) == ("optimal", 36)
    turned = pdhg.Problem(C[::-1], A.iloc[::-1, ::-1], -np.inf, SIDES, maximize=True)
    assert pdhg.solve(turned, warm_start=result, max_iterations=0, presolve=False).objective == 36


def test_linprog_aligns_its_arguments_with_the_costs():
    bounds = pd.DataFrame({"low": [0, 0], "high": [1, None]}, A.columns)
    for matrix, sides in (
        (A.iloc[:, ::-1], SIDES[::-1]),
        ([r[::-1] for _, r in A.iterrows()], SIDES),
    ):
        with strictly():
            result = pdhg.linprog(-C, matrix, sides, bounds=bounds[::-1], x0=C[::-1])
        assert result.x == pytest.approx([1, 6])
    with pytest.raises(pdhg.InputError, match="labels of A_eq"):
        pdhg.linprog(C, A_eq=pd.DataFrame([[1, 1]], columns=["a", "b"]), b_eq=[1])


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        ([101, 102], [102, np.int64(102), 102.0, "102"]),
        ([0, 1], [1]),
        ([0.5, 2.0], [2, np.float32(2)]),
        (DAYS, [DAYS[1], DAYS[1].date(), DAYS[1].to_pydatetime(), DAYS.values[1], "2030-01-02"]),
        (DAYS.date, [DAYS[1], DAYS[1].date()]),
        (pd.MultiIndex.from_product([["a"], [1, 2]]), [("a", 2), (np.str_("a"), np.int64(2))]),
        (pd.MultiIndex.from_product([["a"], DAYS]), [("a", DAYS[1]), ("a", DAYS[1].date())]),
    ],
)
def test_a_look_up_takes_the_label_as_it_is(index, labels):
    costs = pd.Series([1, 2], index)
    result = pdhg.solve(pdhg.Problem(costs, np.eye(2), 3 * costs, np.inf), vertex=True)
    for label in labels:
        assert (result.value(label), result.dual(label), result.activity(label)) == (6, 2, 6)
        assert result.sensitivity().cost(label) == (0, np.inf)
    with pytest.raises(KeyError):
        result.value(7)


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "category"])
def test_a_mask_of_any_type_goes_by_its_labels(dtype):
    mask = pd.Series([True, False, False], ["paint", "saw", "lathe"], dtype)
    for which in mask, mask.to_frame():
        (solver := pdhg.Solver(SHOP)).remove_rows(which)
        assert solver.problem.row_names == ("saw", "lathe")


def test_a_mask_with_a_missing_value_is_refused():
    with pytest.raises(pdhg.InputError, match=r"which\[1\] is <NA>, but a mask"):
        pdhg.Solver(SHOP).remove_rows(pd.Series([True, None, False], A.index, "boolean"))
