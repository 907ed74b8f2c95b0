"""What was written against a release, or stored with one, keeps working."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import pdhg
from pdhg.cli.main import main
from pdhg.formats.basis_reader import read_basis
from pdhg.formats.source import Source
from pdhg.solver import old_pickles
from tests import models

STORED = Path(__file__).parent / "a3733d1"
RESHAPING = Path(__file__).parent / "3c10033"
LATEST = Path(__file__).parent / "ddd57f2"
OPTIMUM = 37.5
since_reshaping = pytest.mark.parametrize("folder", [RESHAPING, LATEST], ids=lambda path: path.name)


@pytest.fixture(params=["7022af9", "a3733d1", "3c10033", "ddd57f2"])
def folder(request):
    return Path(__file__).parent / request.param


def unpickled(folder):
    return pickle.loads(gzip.decompress((folder / "objects.pickle.gz").read_bytes()))


@pytest.fixture
def stored(folder):
    return unpickled(folder)


def test_pickles_open_whole(stored):
    result = stored["result"]
    assert result.status is pdhg.Status.OPTIMAL and result.value("doors") == pytest.approx(2)
    assert result.history[-1].iterations == result.iterations and result.residuals.gap < 1e-9
    assert stored["options"] == pdhg.Options(tol=1e-6)
    assert pdhg.solve(stored["problem"], warm_start=result).objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("name", ["idle", "halpern", "pdlp", "vanilla"])
def test_a_pickled_solver_goes_on(stored, name):
    assert stored[name].solve().objective == pytest.approx(OPTIMUM)
    stored[name].update(c=[1, 1, 0, 0])
    assert stored[name].solve().objective == pytest.approx(9.5)


@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
@pytest.mark.filterwarnings("error")
def test_model_files_read_as_they_did(folder, stored, name):
    models.assert_same(pdhg.read(folder / name), stored["problem"])


@pytest.mark.parametrize("name", ["answer.sol", "answer.json", "answer.csv"])
def test_solution_files_start_a_solve(folder, name, capsys):
    words = ["solve", folder / "model.mps", "--json", "--warm-start", folder / name]
    assert main([*map(str, words), "--max-iterations", "0"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(OPTIMUM)


def test_a_program_that_uses_every_name(tmp_path):
    p = pdhg.Problem(
        c=[3, 5], A=[[1, 0], [0, 2], [3, 2]], row_lower=-np.inf, row_upper=[4, 12, 18], lower=0,
        upper=np.inf, offset=0, maximize=True, row_names="a b c".split(), col_names=["x", "y"],
    )  # fmt: skip
    options = dict(
        tol=1e-8, criterion="strict", time_limit=60, max_iterations=100_000, method="pdlp",
        online="gradient", learning_rate=1e-5, update_every=20, normalize=True, scaling="ruiz:10",
        presolve=False, working_set=False, feasibility_tol=1e-9, device="cpu", threads=1,
        warm_start=(None, None), callback=lambda progress: None, verbose=False,
    )  # fmt: skip
    assert vars(pdhg.Options(**options)).items() >= options.items()
    pdhg.write(problem=p, path=tmp_path / "m.lp")
    solver = pdhg.Solver(problem=pdhg.read(file=tmp_path / "m.lp"), **options)
    solver.update(c=p.c, row_lower=p.row_lower, row_upper=p.row_upper, lower=p.lower, upper=p.upper)
    models.assert_same(solver.problem, p)
    for r in solver.solve(), pdhg.solve(problem=p, **options):
        assert isinstance(r, pdhg.Result) and r.status == "optimal" and r.certificate is None
        found = [r.objective, r.dual_objective, *r.x, *r.y, *r.reduced_costs, *r.row_activities]
        assert found == pytest.approx([36, 36, 2, 6, 0, 1.5, 1, 0, 0, 2, 12, 18], abs=1e-5)
        by_name = r.value("x"), r.reduced_cost("x"), r.dual("b"), r.activity("a")
        assert by_name == pytest.approx((2, 0, 1.5, 2), abs=1e-5)
        assert (r.row_names, r.col_names, r.device) == (p.row_names, p.col_names, "cpu")
        assert r.seconds > 0 and r.message and (len(r.primal_steps), len(r.dual_steps)) == (2, 3)
    assert isinstance(e := r.residuals, pdhg.Residuals) and isinstance(
        h := r.history[-1], pdhg.Progress
    )
    assert max(e.primal, e.dual, e.gap, e.max_violation, h.primal, h.dual, h.gap) < 1e-5
    assert (h.iterations, len(h.step_spread)) == (r.iterations, 2) and h.phase in ("main", "polish")
    assert np.isfinite([h.seconds, h.objective, h.dual_objective, h.restarts]).all()
    assert r.plot(path=tmp_path / "run.svg").axes and pdhg.__version__
    assert {status.name.lower() for status in pdhg.Status} >= {
        *("optimal", "infeasible", "unbounded", "infeasible_or_unbounded"),
        *("time_limit", "iteration_limit", "interrupted", "numerical_error"),
    }
    answer = pdhg.linprog(
        c=[-1], A_ub=[[1]], b_ub=[2], A_eq=None, b_eq=None, bounds=(0, None), method="highs",
        callback=None, options={"maxiter": 1000}, x0=[0], integrality=0,
    )  # fmt: skip
    assert answer.fun == -2
    with pytest.raises(pdhg.InputError):
        pdhg.solve(p, tol=2)


def test_the_adapters_keep_their_names():
    import pyomo.environ as pyo

    import pdhg.interfaces.pyomo
    import pdhg.mpi

    assert pdhg.interfaces.cvxpy.PDHG().name() == pdhg.interfaces.pulp.PDHG().name == "PDHG"
    assert isinstance(pyo.SolverFactory("pdhg"), pdhg.interfaces.pyomo.PDHG)
    with pytest.raises(pdhg.InputError, match="comm must be"):
        pdhg.mpi.solve(part=models.workshop(), comm=None, tol=1e-6)


def test_the_command_line_keeps_its_flags_and_fields(tmp_path, capsys):
    flags = (
        "--json --quiet --tol 1e-6 --criterion pdlp --time-limit 60 --max-iterations 1e5 --method "
        "pdlp --online gradient --learning-rate 1e-5 --update-every 5 --normalize --scaling l2 "
        "--no-presolve --no-working-set --feasibility-tol 1e-7 --device cpu --threads 1 "
        f"--output {tmp_path}/a.sol --plot {tmp_path}/a.png"
    )
    assert main(["solve", str(STORED / "model.lp"), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out).keys() >= {
        *("status", "objective", "dual_objective", "residuals"),
        *("iterations", "seconds", "device", "message"),
    }
    assert main(["info"]) == 0


@pytest.mark.parametrize("folder", [STORED, RESHAPING, LATEST], ids=lambda path: path.name)
def test_a_stored_vertex_keeps_its_basis_and_ranges(folder):
    stored = unpickled(folder)
    result, ranges, p = stored["vertex"], stored["ranges"], stored["problem"]
    assert ranges.cost("doors") == (0, 7.5) and ranges.side("lathe") == (6, 18)
    assert str(ranges) == str(result.sensitivity())
    again = pdhg.solve(p, vertex=True, warm_start=result), stored["at a vertex"].solve()
    assert all("last basis, took 0 pivots" in other.message for other in again)
    assert stored["factored"].solve().objective == pytest.approx(OPTIMUM)
    statuses = read_basis(Source(folder / "answer.bas"), (p.row_names, p.col_names))
    assert all(map(np.array_equal, statuses, result.basis._statuses()))


def test_a_program_that_uses_the_names_of_vertices():
    p = models.changed(models.workshop(), relaxed=True)
    options = dict(vertex=True, preconditioner="factored", precision="mixed")
    assert vars(pdhg.Options(**options)).items() >= options.items()
    r = pdhg.solve(p, **options)
    assert p.relaxed and r.relaxed and r.basis.columns.tolist() == ["basic", "basic"]
    assert r.basis.rows.tolist() == ["basic", "upper", "upper"]
    ranges = r.sensitivity()
    assert ranges.cost(name="doors") == tuple(ranges.costs[0]) == (0, 7.5)
    assert ranges.side(name="lathe") == tuple(ranges.sides[1]) == (6, 18)
    assert not ranges.degenerate and "lathe" in str(ranges)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_program_that_uses_the_linopy_adapter(tmp_path):
    from tests.interfaces.test_linopy import adapter, masked, town

    files = {"log_fn": tmp_path / "log", "basis_fn": tmp_path / "basis", "io_api": "direct"}
    model, network = masked("min"), town()
    assert adapter.solve(model=model, relax=True, warm_start=None, **files) == ("ok", "optimal")
    usual = {"solver_options": {"tol": 1e-7}, "model_kwargs": {"consistency_check": True}}
    assert adapter.optimize(network=network, snapshots=None, assign_all_duals=True, **usual)
    assert (
        adapter.last_result(owner=model).basis and "1e-07" in adapter.last_result(network).message
    )


def test_the_command_line_keeps_the_flags_and_fields_of_vertices(tmp_path, capsys):
    flags = (
        "--json --print --vertex --sensitivity --preconditioner diagonal --precision double "
        f"--basis {tmp_path}/a.bas --log {tmp_path}/a.log"
    )
    assert main([str(STORED / "model.mps"), *flags.split()]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert fields.keys() >= {"relaxed", "vertex", "x", "y"}
    assert fields["sensitivity"].keys() >= {"costs", "sides", "degenerate"}
    assert (tmp_path / "a.bas").read_text() == (STORED / "answer.bas").read_text()
    assert main(["convert", str(STORED / "model.mps"), f"{tmp_path}/a.lp.gz"]) == 0
    assert main(["info", f"{tmp_path}/a.lp.gz"]) == 0


def test_every_internal_name_in_a_stored_pickle_is_listed(folder):
    listed, named = old_pickles._GONE | old_pickles._PRESENT, set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Listing(gzip.open(folder / "objects.pickle.gz")).load()
    public = {*pdhg.__all__, "Ranges"}
    assert ("pdhg.problem", "Problem") in named
    for module, name in named:
        assert not module.startswith("pdhg") or name in public or name in listed[module]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_a_stored_relaxation_solves_as_it_did(suffix):
    p, stored = pdhg.read(LATEST / f"relaxed.{suffix}"), unpickled(LATEST)["relaxed"]
    models.assert_same(p, stored)
    for result in pdhg.solve(p), pdhg.solve(stored):
        assert result.relaxed and result.x == pytest.approx([0.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["lp", "mps", "sol", "json", "csv", "bas"])
@pytest.mark.parametrize("name", ["awkward", "like slips"])
def test_stored_files_keep_any_name(name, suffix):
    p, path = unpickled(LATEST)[name], LATEST / f"{name.replace(' ', '-')}.{suffix}"
    if suffix in ("lp", "mps"):
        return models.assert_same(pdhg.read(path), p)
    result = pdhg.solve(p, warm_start=path, max_iterations=0, presolve=False)
    assert result.x == pytest.approx(p.c) and result.y == pytest.approx(p.c)


@since_reshaping
@pytest.mark.parametrize("name", ["reshaped", "reshaped at a vertex"])
def test_a_stored_solver_keeps_its_new_shape(folder, name):
    solver = unpickled(folder)[name]
    p = solver.problem
    assert p.col_names[-1] == "stools" and p.row_names[-2:] == ("a/b", "R6")
    assert p.A[[-1]].toarray().tolist() == [[1, 0, 0, 0, 1]] and p.upper[-1] == 2
    assert solver.solve().objective == pytest.approx(42.5)


@since_reshaping
def test_a_stored_conflict_opens_whole(folder):
    stored = unpickled(folder)
    conflict = stored["conflict"]
    assert (conflict.rows, conflict.columns) == (((2, "upper"),), ((0, "lower"), (1, "lower")))
    assert conflict.irreducible and str(conflict) == (folder / "conflict.txt").read_text()
    models.assert_same(conflict.problem, pdhg.find_conflict(stored["infeasible"]).problem)


@pytest.mark.parametrize("suffix", ["sol", "json", "csv"])
@since_reshaping
def test_the_files_of_write_solution_open_and_are_written_as_before(folder, suffix, tmp_path):
    stored, path = unpickled(folder), folder / f"written.{suffix}"
    again = pdhg.solve(stored["problem"], warm_start=path, max_iterations=0, presolve=False)
    assert np.array_equal(again.x, stored["vertex"].x) and again.status == "optimal"
    pdhg.write_solution(result=stored["vertex"], path=tmp_path / path.name)
    assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_a_program_that_reshapes_a_model_and_finds_a_conflict():
    solver = pdhg.Solver(models.workshop())
    solver.add_columns(c=[4], A=[[0], [0], [1]], lower=0, upper=2, names=["stools"])
    solver.add_rows(A=[[1, 1, 0]], row_lower=20, row_upper=np.inf, names=["orders"])
    result = solver.solve(tol=1e-8, warm_start=None)
    conflict = pdhg.find_conflict(problem=solver.problem, result=result, time_limit=60)
    assert isinstance(conflict, pdhg.Conflict) and conflict.irreducible and conflict.message
    assert (3, "lower") in conflict.rows and isinstance(conflict.columns, tuple)
    assert conflict.constraints == conflict.variables == () and "orders" in str(conflict)
    assert pdhg.solve(conflict.problem).status == "infeasible"
    solver.remove_rows(which=["orders"])
    solver.remove_columns(which=[2])
    assert solver.solve(vertex=True).objective == 36
    assert pdhg.linprog([-1], [[1]], [2]).pdhg_result.objective == pytest.approx(-2)


def test_a_program_that_uses_the_fused_step():
    step = pdhg.kernels.FusedStep(
        problem=models.workshop(), eta=0.2, omega=1.0, learning_rate=1e-2, normalize=True,
        device="cpu", layout="sliced",
    )  # fmt: skip
    step.primal()
    step.dual()
    step.run(iterations=2000)
    assert step.eta == 0.2 and (step.T.shape, step.Sigma.shape) == ((2,), (3,))
    assert [*step.x, *step.y] == pytest.approx([2, 6, 0, -1.5, -1], abs=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_a_program_that_asks_each_adapter_for_a_conflict():
    import cvxpy
    import pulp
    import pyomo.environ as pyomo

    from tests.interfaces.test_linopy import demands

    adapters, by_linopy = pdhg.interfaces, demands(["a"], needs=[10.0])
    remote = adapters.linopy.PDHG(tol=1e-6)
    assert by_linopy.solve(remote=remote)[1] == remote.result.status == "infeasible"
    x = cvxpy.Variable()
    by_cvxpy = cvxpy.Problem(cvxpy.Minimize(x), [x >= 10, x <= 9])
    by_pulp = pulp.LpProblem()
    by_pulp += by_pulp.add_variable("x", 0, 9) >= 10
    by_pyomo = pyomo.ConcreteModel()
    by_pyomo.x = pyomo.Var(bounds=(0, 9))
    by_pyomo.need = pyomo.Constraint(expr=by_pyomo.x >= 10)
    for conflict in (
        adapters.linopy.find_conflict(owner=by_linopy, time_limit=60),
        adapters.cvxpy.find_conflict(problem=by_cvxpy, time_limit=60),
        adapters.pulp.find_conflict(lp=by_pulp, time_limit=60),
        adapters.pyomo.find_conflict(model=by_pyomo, time_limit=60),
    ):
        assert len(conflict.constraints) + len(conflict.variables) == 2


def test_the_command_line_keeps_the_flags_and_fields_of_conflicts(tmp_path, capsys):
    pdhg.write(models.infeasible(), path := tmp_path / "model.lp")
    assert main([str(path), "--json", "--conflict", "--maximize", "--verbose"]) == 1
    assert json.loads(capsys.readouterr().out)["conflict"].keys() >= {
        "rows",
        "columns",
        "irreducible",
    }
