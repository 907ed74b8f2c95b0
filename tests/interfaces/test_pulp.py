import math

import pulp
import pytest

import pdhg
from pdhg.interfaces import pulp as adapter
from pdhg.interfaces.pulp import PDHG


def workshop(sense=pulp.LpMaximize, category="Continuous"):
    model = pulp.LpProblem("workshop", sense)
    new = getattr(model, "add_variable", pulp.LpVariable)
    x, y, z = new("doors", 0, cat=category), new("windows", 0), new("stools", 0, 5)
    model += -sense * (3 * x + 5 * y + z) + 10
    model += x <= 4, "saw"
    model += -2 * y >= -12, "lathe"
    model += 3 * x + 2 * y + 2 * z == 18, "paint"
    return model, (x, y, z)


def status_of(outcome):
    """PuLP 4 returns statistics, and PuLP 3 a number."""
    return getattr(outcome, "status", outcome)


@pytest.mark.parametrize("sense", [pulp.LpMaximize, pulp.LpMinimize])
def test_values_duals_and_slacks(sense):
    model, variables = workshop(sense)
    assert status_of(model.solve(solver := PDHG())) == 1
    assert "1e-08" in solver.result.message
    rows = model.constraints() if callable(model.constraints) else model.constraints.values()
    assert pulp.value(model.objective) == pytest.approx(10 - sense * 36, abs=1e-3)
    assert [v.varValue for v in variables] == pytest.approx([2, 6, 0], abs=1e-4)
    assert [-sense * v.dj for v in variables] == pytest.approx([0, 0, -1], abs=1e-4)
    assert [-sense * row.pi for row in rows] == pytest.approx([0, -1.5, 1], abs=1e-4)
    assert [row.slack for row in rows] == pytest.approx([2, 0, 0], abs=1e-4)


def test_every_status_is_mapped():
    assert set(adapter._STATUSES) == set(pdhg.Status)
    model, (x, y, _) = workshop()
    stopped = status_of(model.solve(PDHG(max_iterations=1, presolve=False)))
    assert stopped == (pulp.LpSolveStatus.IterationLimit if adapter._PULP_4 else 0)
    model += x + y >= 11
    assert status_of(model.solve(PDHG())) == -1
    model = pulp.LpProblem("open", pulp.LpMaximize)
    model += getattr(model, "add_variable", pulp.LpVariable)("x", 0)
    assert status_of(model.solve(PDHG())) == -2


def test_a_model_without_an_objective_and_a_warm_start():
    model, (x, _, _) = workshop()
    model.solve(PDHG(tol=1e-9, presolve=False))
    model.solve(warm := PDHG(warmStart=True, presolve=False).copy())
    assert warm.result.iterations == 0
    model.objective = None
    assert status_of(model.solve(PDHG())) == 1 and 0 <= x.varValue <= 4 + 1e-5


def test_integers_are_refused_unless_relaxed():
    model, _ = workshop(category="Integer")
    with pytest.raises(pdhg.InputError, match=r"'doors' is integer.*mip=False"):
        model.solve(PDHG())
    for solver in PDHG(mip=False), PDHG(relax=True):
        assert status_of(model.solve(solver)) == 1 and solver.result.relaxed


def test_the_arguments_that_scripts_pass_to_any_solver(tmp_path):
    usual = {"gapRel": 0.01, "threads": 0, "warmStart": True, "keepFiles": False, "options": []}
    solver = PDHG(logPath=str(tmp_path / "log"), timeLimit=60, **usual).copy()
    assert (
        status_of(workshop()[0].solve(solver)) == 1 and "3 rows" in (tmp_path / "log").read_text()
    )


def test_a_stop_without_a_feasible_point_reports_no_solution():
    model, variables = workshop()
    model.solve(PDHG())
    model.solve(PDHG(max_iterations=0, presolve=False))
    assert [v.varValue for v in variables] == [None] * 3
    assert adapter._PULP_4 or model.sol_status == pulp.LpSolutionNoSolutionFound


def test_a_failed_solve_leaves_no_earlier_values_and_names_the_rows():
    model, (x, y, _) = workshop()
    model.solve(solver := PDHG())
    model += x + y >= 11, "orders"
    assert status_of(model.solve(solver)) == -1 and "'orders'" in solver.result.message
    assert (x.varValue, pulp.value(model.objective)) == (None, None)
    row = adapter._rows(model)[1]
    for value in y.dj, row.pi, row.slack:
        assert math.isnan(value) if adapter._PULP_4 else value is None
    model.solve(solver := PDHG(warmStart=True))
    assert solver.result.status == "infeasible"
