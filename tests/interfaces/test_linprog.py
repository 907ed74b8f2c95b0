import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import pdhg

theirs = pytest.importorskip("scipy.optimize.tests.test_linprog")

# SciPy's cases that do not apply, and why.
NOT_APPLICABLE = {
    "test_callback": "the callback gets pdhg's Progress, which holds no vectors",
    "test_type_error": "text in place of numbers is an InputError, which is a ValueError",
    "test_integrality_without_highs": "an integer model is refused, not relaxed with a warning",
    "test_cyclic_bland": "its limit of 100 counts pivots, and a first-order method has none",
}
# It wants x itself to 1e-8, which residuals of 1e-8 do not imply.
NEEDS_MORE_DIGITS = {"test_bug_8561"}


class TestSciPysOwnCases(theirs.LinprogCommonTests):
    method, options = "highs", {}

    @pytest.fixture(autouse=True)
    def use_pdhg(self, request, monkeypatch):
        if reason := NOT_APPLICABLE.get(request.node.originalname):
            pytest.skip(reason)
        if request.node.originalname in NEEDS_MORE_DIGITS:
            self.options = {"tol": 1e-10}
        monkeypatch.setattr(theirs, "linprog", pdhg.linprog)


def test_every_field_agrees_with_scipy():
    rng = np.random.default_rng(0)
    x = rng.random(12)
    A_ub, A_eq = rng.normal(size=(9, 12)), sp.csr_array(rng.normal(size=(3, 12)))
    bounds = [(0, 1)] * 9 + [(None, 2), (-1, None), (None, None)]
    arguments = rng.normal(size=12), A_ub, A_ub @ x + 0.1, A_eq, A_eq @ x, bounds
    ours, expected = pdhg.linprog(*arguments), scipy.optimize.linprog(*arguments)
    assert (ours.status, ours.success) == (0, True) and ours.nit > 0
    for name in "x", "fun", "slack", "con":
        np.testing.assert_allclose(ours[name], expected[name], atol=1e-6)
    for name in "ineqlin", "eqlin", "lower", "upper":
        assert expected[name].marginals.any()
        for part in "residual", "marginals":
            np.testing.assert_allclose(ours[name][part], expected[name][part], atol=1e-6)

    stopped = pdhg.linprog(*arguments, options={"maxiter": 3})
    assert (stopped.status, stopped.success, stopped.nit) == (1, False, 3)
    assert pdhg.linprog(*arguments, method="pdlp", tol=1e-3).nit != ours.nit


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"integrality": [0, 1]}, "linear programs only"),
        ({"A_ub": [[1, 2, 3]], "b_ub": [1]}, r"A_ub has shape \(1, 3\), but c has 2"),
        ({"A_eq": [[1, 2]]}, "b_eq has shape"),
        ({"A_eq": [[1, 2]], "b_eq": [np.nan]}, r"b_eq\[0\] is nan"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape"),
        ({"method": "halpren"}, "Did you mean 'halpern'"),
    ],
)
def test_bad_input_names_the_argument(arguments, message):
    with pytest.raises(pdhg.InputError, match=message):
        pdhg.linprog([1, 1], **arguments)


def test_the_basis_is_kept():
    pytest.importorskip("highspy")
    result = pdhg.linprog([-3, -5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18], vertex=True)
    assert result.pdhg_result.basis.rows.tolist() == ["basic", "upper", "upper"]
