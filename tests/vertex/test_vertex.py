import pickle
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.statuses import BASIC, LOWER, UPPER, Statuses
from pdhg.verify.verifier import Verifier
from pdhg.verify.vertex import is_optimal_vertex
from pdhg.vertex.simplex import Simplex
from tests import models
from tests.models import INF


@pytest.fixture(params=["simplex", "crossover"])
def route(request, policy):
    if request.param == "crossover":
        policy(small_for_simplex=-1)
    return request.param


@pytest.fixture
def by_crossover(policy):
    policy(small_for_simplex=-1)


def assert_vertex(p, result, objective):
    assert result.status == "optimal" and result.basis is not None, result.message
    assert result.objective == pytest.approx(objective, rel=1e-7)
    columns, rows = result.basis.columns, result.basis.rows
    matrix = np.c_[p.A.toarray()[:, columns == "basic"], np.eye(len(rows))[:, rows == "basic"]]
    assert matrix.shape == (len(rows), len(rows))
    for name, bound in ("lower", p.lower), ("upper", p.upper), ("zero", 0 * result.x):
        assert (result.x == bound)[columns == name].all()
    for name, side in ("lower", p.row_lower), ("upper", p.row_upper):
        allowed = 1e-9 * (1 + abs(p.A) @ abs(result.x))
        assert (abs(result.row_activities - side) <= allowed)[rows == name].all()
    assert not result.y[rows == "basic"].any()
    return matrix


@pytest.mark.parametrize("seed", range(6))
def test_a_vertex_has_a_regular_basis(route, seed):
    p, objective = models.generated(seed=seed)
    result = pdhg.solve(p, vertex=True)
    assert np.linalg.matrix_rank(assert_vertex(p, result, objective)) == p.A.shape[0]
    assert not result.reduced_costs[result.basis.columns == "basic"].any()
    assert ("crossed over" in result.message) == (route == "crossover")


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_units_do_not_matter(route, money):
    p, objective = models.generated(seed=3)
    p = models.rescaled(models.changed(p, c=p.c * money, offset=0), 1, 4)
    assert_vertex(p, pdhg.solve(p, vertex=True), (objective - 2) * money)


@pytest.mark.parametrize(
    ("p", "objective"),
    [
        (pdhg.Problem([1, -1, 0], np.zeros((0, 3)), [], [], [1, 0, -INF], [2, 3, INF]), -2),
        (pdhg.Problem([1, 1], np.zeros((2, 2)), -1, 1, 2), 4),
        (pdhg.Problem([], np.zeros((2, 0)), -1, 1, offset=3), 3),
        (pdhg.Problem([0, 0], [[1, 1], [1, 1]], 1, 1), 0),
    ],
)
def test_empty_and_dependent_parts(route, p, objective):
    result = pdhg.solve(p, vertex=True)
    assert_vertex(p, result, objective)
    assert result.sensitivity().costs.shape == (len(p.c), 2)


@pytest.mark.parametrize("name", ["afiro", "degen2", "perold", "ship12l", "d6cube"])
def test_public_models(name):
    p, reference = models.public("netlib", name), models.index("netlib")[name]["objective"]
    assert_vertex(p, pdhg.solve(p, vertex=True), float(reference))


def test_certificates_stay(route):
    for p, status in (models.infeasible(), "infeasible"), (models.unbounded(), "unbounded"):
        result = pdhg.solve(p, vertex=True)
        assert (result.status, result.basis) == (status, None)
        assert result.certificate is not None


def test_the_check_refuses_what_is_no_optimal_vertex():
    model, options = Model.of(models.workshop()), pdhg.Options()

    def passes(x, y, columns, rows):
        point = Verifier(model, Communicator()).assess(np.array(x, float), np.array(y, float))
        return is_optimal_vertex(model, point, Statuses(np.int8(columns), np.int8(rows)), options)

    x, y, basic = [2, 6], [0, -1.5, -1], [BASIC, BASIC]
    assert passes(x, y, basic, [BASIC, UPPER, UPPER])
    assert not passes(x, y, basic, [BASIC, BASIC, UPPER])
    assert not passes(x, y, basic, [UPPER, BASIC, UPPER])
    assert not passes(x, y, [LOWER, BASIC], [BASIC, BASIC, UPPER])
    assert not passes([4, 3], [0, 0, -2.5], basic, [UPPER, BASIC, UPPER])


def test_a_failed_crossover_leaves_the_first_order_answer(by_crossover, monkeypatch):
    monkeypatch.setattr(Simplex, "finish", lambda *_: iter(()))
    p, objective = models.generated()
    result = pdhg.solve(p, vertex=True)
    assert (result.status, result.basis) == ("optimal", None) and "not a vertex" in result.message
    assert result.objective == pytest.approx(objective)
    with pytest.raises(pdhg.InputError, match="vertex=True"):
        result.sensitivity()


def test_ctrl_c_in_crossover_keeps_the_answer(by_crossover, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Simplex, "cross_over", interrupt)
    p, objective = models.generated()
    result = pdhg.solve(p, vertex=True)
    assert (result.status, result.basis) == ("interrupted", None)
    assert "meets the tolerance" in result.message
    assert result.objective == pytest.approx(objective)


def test_the_time_limit_stops_highs(by_crossover, monkeypatch):
    """The clock runs out as HiGHS begins a solve that would take it minutes."""
    endless, cross = Model.of(models.generated(4000, 6000, 30)[0]), Simplex.cross_over
    stopped = []

    def cross_slowly(simplex, *point):
        yield from cross(simplex, *point)
        slow = Simplex(endless, Verifier(endless, Communicator()).scales, simplex._watch)
        stopped.append(slow)
        late = time.perf_counter() + 0.1
        monkeypatch.setattr(
            "pdhg.driver.monitor.Monitor.seconds", lambda _: 1e6 * (time.perf_counter() > late)
        )
        yield from slow.finish(1e-7)

    monkeypatch.setattr(Simplex, "cross_over", cross_slowly)
    result = pdhg.solve(models.generated()[0], vertex=True, time_limit=1000)
    assert (result.status, result.basis) == ("optimal", None) and "time limit" in result.message
    for thread in threading.enumerate():
        if thread.name == "pdhg-background":
            thread.join(60)
    assert "interrupt" in stopped[0].outcome


def test_a_solver_goes_on_from_its_basis(by_crossover):
    p, _ = models.generated()
    solver = pdhg.Solver(
        models.changed(p, lower=p.lower.clip(-9), upper=p.upper.clip(None, 9)), vertex=True
    )
    assert solver.solve().iterations > 0
    solver = pickle.loads(pickle.dumps(solver))
    solver.update(c=p.c + 0.1)
    result = solver.solve()
    assert_vertex(solver.problem, result, highs.solve(solver.problem).objective)
    assert result.iterations == 0 and "last basis" in result.message


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_a_plain_solve_leaves_highspy_alone():
    code = "import pdhg, sys; pdhg.solve(pdhg.Problem([1], [[1]], 1, 2)); print(*sys.modules)"
    modules = run_python(code).stdout.split()
    assert "pdhg" in modules and "highspy" not in modules


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(pdhg.InputError, match=r"pip install '\.\[vertex\]'"):
        pdhg.Solver(models.workshop(), vertex=True)


def test_the_clash_with_or_tools_is_named(monkeypatch, tmp_path):
    (tmp_path / "highspy.py").write_text("raise ImportError('undefined symbol')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "highspy")
    monkeypatch.setitem(sys.modules, "ortools", sys)
    with pytest.raises(pdhg.InputError, match="OR-Tools"):
        pdhg.solve(models.workshop(), vertex=True)


def test_an_old_highspy_is_refused(monkeypatch):
    monkeypatch.setattr("highspy.HIGHS_VERSION_MINOR", 15)
    with pytest.raises(pdhg.InputError, match=r"1\.16\.1 or later"):
        pdhg.solve(models.workshop(), vertex=True)


def test_a_basis_that_is_ill_conditioned_when_scaled():
    name = "milo-v12-6-r2-40-1"
    result = pdhg.solve(models.public("miplib", name), vertex=True)
    assert result.basis is not None
    assert result.objective == pytest.approx(float(models.index("miplib")[name]["objective"]), 1e-7)
