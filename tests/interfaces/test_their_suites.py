"""The solver tests that CVXPY, PuLP and Pyomo ship, run from the installed packages.

docs/integrations.md lists those that do not apply.
"""

import inspect
import re
import unittest

import pyomo.environ as pyo
import pyomo.solvers.tests.models  # noqa: F401
import pytest
from cvxpy.tests import solver_test_helpers as cvxpy_tests
from pulp.tests import test_pulp as pulp_tests
from pyomo.contrib.solver.tests.solvers import test_solvers as pyomo_tests
from pyomo.solvers.tests.models.base import all_models

import pdhg
import pdhg.interfaces.pyomo
from bench.shared import highs
from pdhg.interfaces import _pyomo_contrib, cvxpy, pulp

pytestmark = pytest.mark.filterwarnings("ignore")
NOT_AN_LP = re.compile("is integer|SOS|is not linear|not part of a linear program")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def unless_not_an_lp(action):
    try:
        action()
    except Exception as error:
        if isinstance(error.__cause__ or error, pdhg.InputError) and NOT_AN_LP.search(str(error)):
            pytest.skip("not a linear program")
        raise


# test_lp_7 needs SDPA. test_lp_bound_attr wants bounds as bounds, and we take them as rows.
CVXPY = {
    name: getattr(group, name)
    for group in (cvxpy_tests.StandardTestLPs, cvxpy_tests.StandardTestInfeasibleProblems)
    for name in vars(group)
    if name.startswith("test_lp") and name not in ("test_lp_7", "test_lp_bound_attr")
}


@pytest.mark.parametrize("name", CVXPY)
def test_cvxpy(name):
    CVXPY[name](solver=cvxpy.PDHG())


class _Pulp(pulp_tests.BaseSolverTest.PuLPTest):
    __test__ = False
    solveInst = pulp.PDHG


@pytest.mark.parametrize("name", unittest.defaultTestLoader.getTestCaseNames(_Pulp))
def test_pulp(name):
    unless_not_an_lp(_Pulp(name).debug)


@pytest.mark.parametrize("name", [n for n in all_models() if re.match(r"LP_(?!.*kernel)", n)])
def test_pyomo(name):
    case = all_models(name)()
    case.generate_model(["dual", "rc", "slack"])
    case.warmstart_model()
    solver = pdhg.interfaces.pyomo.PDHG(vertex=True)
    results = solver.solve(case.model, load_solutions=False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    case.model.write("model.lp")  # the wheel lacks the files of expected values, so HiGHS answers
    expected = highs.outcome(highs.loaded("model.lp"))
    assert len(results.solution) == (expected.status == "optimal")
    if expected.status == "optimal":
        case.model.solutions.load_from(results)
        objective = next(case.model.component_data_objects(pyo.Objective, active=True))
        assert pyo.value(objective) == pytest.approx(expected.objective, abs=1e-9)


CONTRIB = {
    f"{group.__name__}.{match[1]}": (group, inspect.getclosurevars(method).nonlocals["func"])
    for group in (pyomo_tests.TestSolvers, pyomo_tests.TestDualSignConvention)
    for name, method in vars(group).items()
    if (match := re.fullmatch(r"(test_\w+)_\d+_highs", name))
}


@pytest.mark.parametrize("name", CONTRIB)
def test_pyomo_contrib(name):
    group, test = CONTRIB[name]
    arguments = (group(), "pdhg", _pyomo_contrib.Solver, None)[
        : len(inspect.signature(test).parameters)
    ]
    unless_not_an_lp(lambda: test(*arguments))
