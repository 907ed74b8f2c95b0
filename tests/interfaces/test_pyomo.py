import pyomo.environ as pyo
import pytest

import pdhg
import pdhg.interfaces.pyomo as adapter


def workshop(sign=1, domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.x, m.fixed, m.unused = pyo.Var(range(3), domain=domain), pyo.Var(), pyo.Var()
    m.fixed.fix(2)
    m.limit = pyo.Param(initialize=18, mutable=True)
    profit = 3 * m.x[0] + 5 * m.x[1] + m.x[2] + m.fixed
    m.goal = pyo.Objective(expr=sign * profit, sense=pyo.maximize if sign > 0 else pyo.minimize)
    m.saw = pyo.Constraint(expr=(-1, m.x[0], 4))
    m.shop = pyo.Block()
    m.shop.lathe = pyo.Constraint(expr=-2 * m.x[1] + m.fixed >= -10)
    m.paint = pyo.Constraint(expr=3 * m.x[0] + 2 * m.x[1] + 2 * m.x[2] == m.limit)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_duals_agree_with_highs(sign):
    answers = []
    for name in "pdhg", "appsi_highs":
        m = workshop(sign)
        assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(m))
        x, duals = list(m.x.values()), [m.dual[row] for row in (m.saw, m.shop.lathe, m.paint)]
        answers.append([m.goal(), *(v.value for v in x), *duals, *(m.rc[v] for v in x)])
    assert answers[0] == pytest.approx(answers[1], abs=1e-4)


def test_loading_can_wait():
    m = workshop()
    with pyo.SolverFactory("pdhg") as solver:
        solver.options["tol"] = 1e-7
        results = solver.solve(m, load_solutions=False)
    assert m.x[0].value is None and "1e-07" in results.solver.message
    m.solutions.load_from(results)
    assert m.x[0].value == pytest.approx(2, abs=1e-4)


def test_every_status_is_mapped():
    assert set(adapter._STATUSES) == set(pdhg.Status)
    assert all(pyo.TerminationCondition[name] for _, name in adapter._STATUSES.values())
    m, solver = workshop(), pyo.SolverFactory("pdhg")

    def condition(**keywords):
        return solver.solve(m, **keywords).solver.termination_condition

    assert condition(options={"max_iterations": 1, "presolve": False}) == "maxIterations"
    assert condition(timelimit=0) == "maxTimeLimit"
    m.limit = -1
    assert condition() == "infeasible"
    m.paint.deactivate()
    assert condition() == "unbounded"


def test_what_is_not_an_lp_is_refused():
    solver, m = pyo.SolverFactory("pdhg"), workshop(domain=pyo.NonNegativeIntegers)
    with pytest.raises(pdhg.InputError, match=r"'x\[0\]' is integer.*relax=True"):
        solver.solve(m)
    assert pyo.check_optimal_termination(solver.solve(m, relax=True))
    m = workshop()
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(pdhg.InputError, match="'one' is a SOSConstraint"):
        solver.solve(m)
    m.one.deactivate()
    m.curve = pyo.Constraint(expr=m.x[0] * m.x[1] <= 1)
    with pytest.raises(pdhg.InputError, match="'curve' is not linear"):
        solver.solve(m)


def test_the_arguments_and_suffixes_that_scripts_use(tmp_path, capsys):
    m, solver = workshop(), pyo.SolverFactory("pdhg", solver_io="python")
    m.slack, m.sstatus = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solver.solve(m, logfile=tmp_path / "log", report_timing=True, keepfiles=True, vertex=True)
    assert "for solver" in capsys.readouterr().out and "3 rows" in (tmp_path / "log").read_text()
    assert (m.slack[m.saw], m.slack[m.paint], m.rc[m.x[2]]) == (2, 0, -1)
    assert (m.sstatus[m.x[0]], m.sstatus[m.x[2]]) == (1, 3)


def test_a_block_is_solved_alone():
    m = workshop()
    m.shop.goal = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    m.shop.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("pdhg").solve(m.shop)
    assert (m.x[0].value, m.x[1].value, m.shop.dual[m.shop.lathe]) == (None, 6, -0.5)


def test_an_abstract_model_is_refused():
    with pytest.raises(pdhg.InputError, match="create_instance"):
        pyo.SolverFactory("pdhg").solve(pyo.AbstractModel())


@pytest.mark.parametrize("newer", [False, True])
def test_a_failed_solve_leaves_no_earlier_values(newer):
    from pyomo.contrib.solver.common import factory, util

    m, solver = workshop(), (factory if newer else pyo).SolverFactory("pdhg")
    solver.solve(m)
    assert m.x[1].value == pytest.approx(6) and m.paint in m.dual
    m.limit = -1
    if newer:
        with pytest.raises(util.NoOptimalSolutionError):
            solver.solve(m, rel_gap=0.01)
    else:
        assert "'paint'" in solver.solve(m).solver.message
    assert (m.x[1].value, m.fixed.value, len(m.dual)) == (None, 2, 0)


def test_the_arguments_that_pyomo_s_own_solvers_take():
    solver = pyo.SolverFactory("pdhg")
    solver.set_options("threads=1")
    usual = {"select": 0, "save_results": False, "skip_trivial_constraints": True}
    assert "1e-07" in solver.solve(workshop(), options_string="tol=1e-7", **usual).solver.message
