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


@pytest.mark.parametrize("index", [["a", "doors"], ["doors", "doors"]])
def test_labels_that_do_not_match_go_by_position(index):
    with pytest.warns(UserWarning, match="labels of c"):
        p = pdhg.Problem(pd.Series([3, 5], index), A, -np.inf, SIDES, maximize=True)
    models.assert_same(p, SHOP)


def test_an_update_is_aligned_too():
    solver = pdhg.Solver(SHOP)
    solver.update(c=2 * C[::-1], row_upper=SIDES[::-1])
    models.assert_same(solver.problem, models.changed(SHOP, c=2 * SHOP.c))
