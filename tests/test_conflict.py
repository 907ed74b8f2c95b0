import json
import sys

import numpy as np
import pytest

import pdhg
from pdhg.cli.main import main
from pdhg.vertex.simplex import Simplex
from tests import models
from tests.models import INF
from tests.strategies import small_lp

pytest.importorskip("highspy")
from bench.compare.conflicts import judged, planted


def plan():
    """Two rows and a bound conflict. The last row and z have no part in it."""
    A, names = [[1, 1, 0], [0, 2, 0], [1, 1, 1]], ["need", "room", "other"]
    return pdhg.Problem(
        [1, 1, 1],
        A,
        [10, -INF, 1],
        [INF, 8, 99],
        0,
        [3, 50, 9],
        row_names=names,
        col_names=[*"xyz"],
    )


def test_it_is_shown_by_name_and_is_a_model_of_its_own(tmp_path):
    result = pdhg.solve(plan())
    assert "find_conflict" in result.message
    conflict = pdhg.find_conflict(plan(), result)
    assert (conflict.rows, conflict.columns) == (((0, "lower"), (1, "upper")), ((0, "upper"),))
    assert str(conflict).split("\n  ")[1:] == ["need: x + y >= 10", "room: 2 y <= 8", "x <= 3"]
    pdhg.write(conflict.problem, tmp_path / "conflict.lp")
    assert pdhg.solve(pdhg.read(tmp_path / "conflict.lp")).status == "infeasible"


def test_highs_finds_each_irreducible():
    found = [pdhg.find_conflict(small_lp(seed)) for seed in range(150)]
    found += [
        pdhg.find_conflict(planted(models.generated(seed=seed)[0], np.random.default_rng(seed)))
        for seed in range(10)
    ]
    found = [conflict for conflict in found if conflict]
    assert len(found) > 25
    assert {(c.irreducible, judged(c)) for c in found} == {(True, "irreducible")}


def test_another_problem_s_result_is_not_believed():
    feasible = models.changed(plan(), upper=50)
    assert pdhg.find_conflict(feasible, pdhg.solve(plan())) is None
    assert pdhg.find_conflict(plan(), pdhg.solve(feasible)).irreducible
    with pytest.raises(pdhg.InputError, match="not this problem's"):
        pdhg.find_conflict(plan(), pdhg.solve(models.workshop()))


def test_crossed_bounds_are_a_conflict():
    conflict = pdhg.find_conflict(models.changed(plan(), lower=[0, 0, 10]))
    assert (conflict.rows, conflict.columns) == ((), ((2, "lower"), (2, "upper")))


def tangled():
    """Every variable is in every row, so only HiGHS can tell which are needed."""
    rows = np.random.default_rng(0).normal(size=(12, 3))
    return pdhg.Problem(np.zeros(3), rows, 1, INF, -INF)


@pytest.mark.parametrize("lacking", ["time limit", "highspy"])
def test_without_the_means_it_gives_what_it_has(lacking, monkeypatch):
    result = pdhg.solve(p := tangled())
    if lacking == "highspy":
        monkeypatch.setitem(sys.modules, "highspy", None)
    conflict = pdhg.find_conflict(p, result, 0 if lacking == "time limit" else None)
    assert not conflict.irreducible and lacking in conflict.message
    assert pdhg.solve(conflict.problem).status == "infeasible"


def test_no_verdict_is_not_taken_for_feasibility():
    with pytest.raises(TimeoutError, match="not known"):
        pdhg.find_conflict(models.generated()[0], time_limit=0)


def test_from_the_shell(tmp_path, capsys):
    pdhg.write(plan(), file := str(tmp_path / "plan.mps"))
    main(["solve", file, "--conflict"])
    assert "room: 2 y <= 8" in capsys.readouterr().out
    main(["solve", file, "--conflict", "--json"])
    conflict = json.loads(capsys.readouterr().out)["conflict"]
    assert conflict["irreducible"] and [row["name"] for row in conflict["rows"]] == ["need", "room"]


def test_in_pulp_s_terms():
    pulp = pytest.importorskip("pulp")
    lp = pulp.LpProblem("plan")
    make = getattr(lp, "add_variable", pulp.LpVariable)
    x, y = make("x", 0, 3), make("y", 0)
    lp += x + y >= 1, "other"
    lp += x + y >= 10, "need"
    lp += 2 * y <= 8, "room"
    conflict = pdhg.interfaces.pulp.find_conflict(lp)
    assert [c.name for c in conflict.constraints] == ["need", "room"] and conflict.variables[0] is x


def test_in_pyomo_s_terms():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 3))
    m.need = pyo.Constraint([0, 1], rule=lambda m, i: 2 * m.x[i] >= 7 * i)
    conflict = pdhg.interfaces.pyomo.find_conflict(m)
    assert conflict.constraints == (m.need[1],) and conflict.variables[0] is m.x[1]


def test_in_cvxpy_s_terms():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable((2, 2))
    need, room = x >= np.array([[0, 5], [0, 0]]), x[0] <= 4
    conflict = pdhg.interfaces.cvxpy.find_conflict(cp.Problem(cp.Minimize(x.sum()), [need, room]))
    (first, second) = conflict.constraints
    assert first[0] is need and second[0] is room and (first[1], second[1]) == ((0, 1), (1,))


def test_a_conflict_below_the_solve_s_tolerance_is_found():
    p = pdhg.Problem([1, 1], [[1, 1], [1, 1]], [1e5, -INF], [INF, 1e5 - 1])
    result = pdhg.solve(
        p, tol=1e-4, criterion="pdlp", presolve=False, warm_start=([5e4, 5e4], [1, 0])
    )
    assert result.status == "optimal" and len(pdhg.find_conflict(p, result).rows) == 2


@pytest.mark.parametrize("shortcuts", [False, True])
@pytest.mark.parametrize("lower", [0, -INF, 1.6e9])
@pytest.mark.parametrize("start", [1.7e9, 1.7e9 + 0.5])
@pytest.mark.parametrize("jobs", [5, 30])
def test_a_far_origin_does_not_hide_that_it_is_irreducible(jobs, start, lower, shortcuts):
    eye = np.eye(jobs + 1)
    rows, needs = [eye[0], *(eye[1:] - eye[:-1]), -eye[-1]], [start, *[3600] * jobs]
    needs.append(-(start + 3600 * jobs - 60))
    if shortcuts:  # rows that follow from two others
        rows, needs = [*rows, *(eye[2:] - eye[:-2])], needs + [7200] * (jobs - 1)
    conflict = pdhg.find_conflict(pdhg.Problem(0 * eye[0], np.array(rows), needs, INF, lower))
    assert conflict.irreducible and not conflict.columns
    assert len(conflict.rows) <= jobs + 2 if shortcuts else len(conflict.rows) == jobs + 2


def test_the_bounds_that_only_give_a_sign_share_a_line():
    p = pdhg.Problem(np.ones(20), np.ones((1, 20)), -INF, 5, lower=np.eye(20)[7] * 6)
    *_, row, cause, signs = str(pdhg.find_conflict(p)).split("\n  ")
    assert row.endswith("<= 5") and cause == "C8 >= 6"
    assert signs == ", ".join(f"C{k}" for k in range(1, 21) if k != 8) + " >= 0"


def test_bounds_take_no_pivot_each(monkeypatch):
    """A pivot's time grows with the model, so one for each bound would be quadratic."""
    pivots, finish, n = [], Simplex.finish, 3000

    def counted(self, *arguments):
        vertex = yield from finish(self, *arguments)
        pivots.append(self.pivots)
        return vertex

    monkeypatch.setattr(Simplex, "finish", counted)
    one = pdhg.find_conflict(pdhg.Problem(np.ones(n), np.ones((1, n)), n + 1, INF, 0, 1))
    assert one.irreducible and len(one.columns) == n and not pivots
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 2, n) + [[0], [0.1]] * rng.normal(size=n)
    sides = [0.5 * rows[0].sum(), -INF], [INF, 0.4 * rows[1].sum()]
    assert pdhg.find_conflict(pdhg.Problem(np.ones(n), rows, *sides, 0, 1)).irreducible
    assert 0 < len(pivots) and sum(pivots) < n / 10
