import gc
import inspect
import json
import pickle
import weakref
from urllib.parse import unquote

import numpy as np
import pytest

import pdhg

linopy = pytest.importorskip("linopy")
pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
adapter = pdhg.interfaces.linopy
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def masked(sense):
    rng, m, i = np.random.default_rng(0), linopy.Model(), pd.RangeIndex(6, name="i")

    def data(values):
        return xr.DataArray(values, [i])

    x = m.add_variables(0, 9, [i], "x", mask=data(np.arange(6) != 2))
    z = m.add_variables(coords=[i], name="z")
    m.add_constraints(x + z <= data([4, 5, 6, np.inf, 8, 9]), name="cap")
    m.add_constraints(z - 0.3 * x >= -1, name="floor")
    m.add_constraints(z <= 7, name="some", mask=data(np.arange(6) > 2))
    m.add_constraints(x.sum() == 11.5, name="total")
    m.add_objective(
        (data(rng.normal(size=6)) * x + data(rng.normal(size=6)) * z).sum(), sense=sense
    )
    return m


@pytest.mark.parametrize("sense", ["min", "max"])
def test_it_agrees_with_linopy_s_highs(sense):
    ours, theirs = masked(sense), masked(sense)
    assert adapter.solve(ours, tol=1e-9) == theirs.solve("highs") == ("ok", "optimal")
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-6)
    xr.testing.assert_allclose(ours.dual.fillna(0), theirs.dual.fillna(0), atol=1e-6)


def test_a_second_solve_starts_warm_and_a_stopped_one_loads_nothing(at_tolerance, tmp_path):
    m = masked("max")
    adapter.solve(m, presolve=False, log_fn=tmp_path / "log")
    assert adapter.last_result(m).iterations > 0 and "iteration" in (tmp_path / "log").read_text()
    m.add_constraints(m["z"].sum() <= 1000, name="loose")
    assert adapter.solve(m, presolve=False)[0] == "ok" and adapter.last_result(m).iterations == 0
    assert adapter.solve(m, warm_start=None, max_iterations=0) == ("warning", "iteration_limit")
    assert "solution" not in m["x"].data and np.isnan(m.objective.value)
    adapter.solve(m, basis_fn=tmp_path / "basis")
    assert "ENDATA" in (tmp_path / "basis").read_text()


def test_other_outcomes():
    m = masked("min")
    m.add_constraints(m["x"].sum() <= 3, name="conflict")
    assert adapter.solve(m) == ("warning", "infeasible") == (m.status, m.termination_condition)
    m = linopy.Model()
    m.add_objective(1 * m.add_variables(name="free"))
    assert adapter.solve(m) == ("warning", "unbounded")
    m.add_objective(-m.add_variables(binary=True, name="b"), overwrite=True)
    with pytest.raises(pdhg.InputError, match="'b' is integer"):
        adapter.solve(m)
    assert adapter.solve(m, relax=True)[0] == "ok" and m.objective.value == -1
    assert adapter.last_result(m).relaxed
    m.add_objective(m["free"] * m["free"], overwrite=True)
    with pytest.raises(pdhg.InputError, match="quadratic"):
        adapter.solve(m, relax=True)


@pytest.mark.parametrize("seed", range(2))
def test_pypsa_finds_its_answer_where_it_looks(seed):
    pytest.importorskip("pypsa")
    from examples.pypsa_network import network

    ours, theirs, seen = network(48, seed=seed), network(48, seed=seed), []
    outcome = adapter.optimize(ours, extra_functionality=lambda _, hours: seen.append(len(hours)))
    assert outcome == theirs.optimize(solver_name="highs") == ("ok", "optimal") and seen == [48]
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    for ask in (
        lambda n: n.generators.p_nom_opt,
        lambda n: n.generators_t.p.filter(like="gas").sum().sum(),
        lambda n: n.buses_t.marginal_price,
        lambda n: n.global_constraints.mu,
    ):
        np.testing.assert_allclose(ask(ours), ask(theirs), rtol=1e-6, atol=1e-4)
    assert ours.global_constraints.mu["co2"] < 0
    adapter.optimize(ours)
    assert adapter.last_result(ours).history[0].primal < 1e-6


def town(bus="town"):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", "town")
    network.add("Load", ["homes", "mill"], bus=["town", bus], p_set=[30, 50])
    network.add("Generator", "gas", bus="town", p_nom=100, marginal_cost=60)
    return network


def test_pypsa_s_own_check_refuses_a_load_on_an_unknown_bus():
    with pytest.raises(ValueError, match=r"twon|mill") as theirs:
        town("twon").optimize()
    with pytest.raises(theirs.type):
        adapter.optimize(town("twon"))


def test_rounding_noise_is_cleaned_as_linopy_does():
    for options, outcome in ({}, "optimal"), ({"sanitize_zeros": False}, "infeasible"):
        m = linopy.Model()
        m.add_objective(1 * (x := m.add_variables(2, 10, name="x")))
        m.add_constraints((0.1 + 0.2 - 0.3) * x == 0)
        assert adapter.solve(m, **options)[1] == outcome
        assert outcome == "infeasible" or m.objective.value == 2


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def test_every_argument_of_the_hosts_is_accepted():
    m, network = masked("min"), town()
    assert adapter.solve(m, **defaults_of(m.solve)) == ("ok", "optimal")
    arguments = defaults_of(m.solve) | defaults_of(network.optimize)
    arguments |= defaults_of(network.optimize.create_model)
    assert adapter.optimize(network, **arguments) == ("ok", "optimal")
    assert network.objective == pytest.approx(4800)
    with pytest.raises(ValueError, match="io_api"):
        adapter.solve(m, io_api="lpp")


@pytest.mark.parametrize("explicit", [False, True])
def test_files_have_linopy_s_names(tmp_path, explicit):
    m, naming = masked("max"), {"explicit_coordinate_names": explicit}
    files = {f"{kind}_fn": tmp_path / f"{kind}.lp" for kind in ("problem", "solution", "basis")}
    adapter.solve(m, keep_files=True, **files, **naming)
    model, solution, basis = (path.read_text() for path in files.values())
    listed = [line.split()[1:] for line in basis.splitlines() if line.startswith(" X")]
    assert listed and all(unquote(name) in model for pair in listed for name in pair)
    assert ("\nx0 " in solution) != explicit
    adapter.solve(m := masked("max"), warmstart_fn=files["basis_fn"], **naming)
    assert "basis, took 0 pivots" in adapter.last_result(m).message


def test_a_basis_file_of_highs_starts_a_solve(tmp_path):
    masked("max").solve("highs", basis_fn=tmp_path / "highs.bas")
    adapter.solve(m := masked("max"), warmstart_fn=tmp_path / "highs.bas")
    assert "basis, took 0 pivots" in adapter.last_result(m).message


@pytest.mark.parametrize("freeze", [False, True])
def test_messages_and_ranges_have_names_and_coordinates(freeze):
    m = linopy.Model(freeze_constraints=freeze)
    axes = [pd.Index(["north", "south"], name="zone"), pd.RangeIndex(3, name="hour")]
    flow = m.add_variables(0, 5, axes, "flow")
    need = xr.DataArray([[1, 1, 1], [1, 4, 1]], axes)
    m.add_constraints(flow >= need, name="demand", mask=need.hour > 0)
    m.add_objective(flow.sum())
    adapter.solve(m, vertex=True)
    result = pickle.loads(pickle.dumps(adapter.last_result(m)))
    assert result.value("flow[south, 1]") == 4 and "demand[north, 2]" in str(result.sensitivity())
    flow.upper = 3
    adapter.solve(m)
    assert "'demand[south, 1]'" in adapter.last_result(m).message
    model = weakref.ref(m)
    del m, flow
    gc.collect()
    assert model() is None


def test_a_failed_optimisation_leaves_no_earlier_values(caplog):
    adapter.optimize(network := town())
    network.loads.loc["mill", "p_set"] = 500
    with caplog.at_level("INFO"):
        assert adapter.optimize(network, compute_infeasibilities=True) == ("warning", "infeasible")
    assert "nodal_balance[now, town]" in caplog.text or "nodal_balance[town, now]" in caplog.text
    assert not network.is_solved and network.generators_t.p.isna().all(axis=None)
    assert network.buses_t.marginal_price.isna().all(axis=None)
    network.loads.loc["mill", "p_set"] = 10
    assert adapter.optimize(network)[0] == "ok" and network.generators_t.p.sum().sum() == 40


def growing(demand=(30, 50, 80, 60, 40, 70)):
    n = pytest.importorskip("pypsa").Network(snapshots=range(len(demand)))
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=list(demand))
    n.add("Generator", "coal", bus="town", p_nom=45, marginal_cost=[20, 21, 22, 23, 24, 25])
    n.add("Generator", "gas", bus="town", p_nom=40, marginal_cost=[60, 61, 62, 63, 64, 65])
    n.add("StorageUnit", "dam", bus="town", p_nom=10, max_hours=2, efficiency_store=0.9)
    return n


@pytest.mark.parametrize("vertex", [False, True])
def test_a_rolling_horizon_agrees_with_highs(vertex):
    ours, theirs, remote = growing(), growing(), adapter.PDHG(tol=1e-8, vertex=vertex)
    ours.optimize.optimize_with_rolling_horizon(horizon=3, remote=remote)
    theirs.optimize.optimize_with_rolling_horizon(horizon=3)
    assert np.allclose(ours.generators_t.p, theirs.generators_t.p, atol=1e-5)
    assert np.allclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price, atol=1e-4)
    assert remote.result.status == "optimal"


def test_near_optimal_alternatives_agree_with_highs():
    built = []
    for means in {"remote": adapter.PDHG(tol=1e-8)}, {}:
        n = growing()
        n.add("Generator", "wind", bus="town", p_nom_extendable=True, capital_cost=150)
        n.optimize(**means)
        weights = {"Generator": {"p_nom": {"wind": 1}}}
        n.optimize.optimize_mga(weights=weights, sense="max", slack=0.1, **means)
        built.append(n.generators.p_nom_opt["wind"])
    assert built[0] == pytest.approx(built[1], rel=1e-6)


def test_a_remote_starts_from_its_last_solve():
    remote = adapter.PDHG(vertex=True)
    for model in masked("min"), masked("min"):
        assert model.solve(remote=remote) == ("ok", "optimal")
    assert remote.result.iterations == 0 and remote.result.basis is not None


def test_a_conflict_has_names_and_coordinates(caplog):
    n = growing((30, 50, 99, 60, 40, 70))
    assert adapter.optimize(n, compute_infeasibilities=True) == ("warning", "infeasible")
    assert "Generator-fix-p-upper[2, gas]" in caplog.text
    place = {"snapshot": 2, "name": "gas"}
    assert ("Generator-fix-p-upper", place) in adapter.find_conflict(n).constraints
    assert n.optimize(remote=adapter.PDHG()) == ("warning", "infeasible")


def demands(*coordinates, needs=None):
    indexes = [pd.Index(labels, name=f"d{k}") for k, labels in enumerate(coordinates)]
    m, shape = linopy.Model(), [len(index) for index in indexes]
    needs = np.arange(1.0, 1 + np.prod(shape)).reshape(shape) if needs is None else needs
    x = m.add_variables(0, 9, indexes, "x")
    m.add_constraints(x >= xr.DataArray(needs, indexes), name="need")
    m.add_objective(x.sum())
    return m


@pytest.mark.parametrize(
    "coordinates",
    [[[1, "1", 2]], [["a", "a", "b"]], [["a", "a", "a#2"]], [["a, b", "a"], ["c", "b, c"]]],
)
def test_coordinates_that_print_alike_get_distinct_names(coordinates, tmp_path):
    adapter.solve(m := demands(*coordinates))
    pdhg.write_solution(result := adapter.last_result(m), tmp_path / "x.json")
    values = json.loads((tmp_path / "x.json").read_text())["x"]
    assert list(values.values()) == pytest.approx(range(1, 1 + len(result.x)))
    m.add_constraints(m["x"].sum() <= sum(values.values()) - 0.5, name="stock")
    assert len(adapter.find_conflict(m).constraints) == len(values) + 1


def test_a_result_starts_another_model_by_name():
    adapter.solve(first := demands([*"abc"]))
    second = demands([*"cba"], needs=[3.0, 2, 1])
    options = {"presolve": False, "max_iterations": 0, "warm_start": adapter.last_result(first)}
    assert adapter.solve(second, **options) == ("ok", "optimal")


@pytest.mark.parametrize("writer", ["pdhg", "highs"])
def test_a_solution_file_is_a_warm_start(writer, tmp_path):
    files = {"solution_fn": tmp_path / "x.sol", "keep_files": True}
    if writer == "pdhg":
        adapter.solve(masked("min"), tol=1e-9, **files)
    else:
        masked("min").solve("highs", problem_fn=tmp_path / "x.lp", **files)
    options = {"warmstart_fn": tmp_path / "x.sol", "max_iterations": 0}
    assert adapter.solve(masked("min"), **options) == ("ok", "optimal")


def test_another_solver_s_model_does_not_outlive_its_solve():
    (m := demands([*"abc"])).solve("highs")
    m.add_constraints(m["x"].sum() <= 1, name="stock")
    assert m.solve(remote=adapter.PDHG()) == ("warning", "infeasible")
    assert m.solver_model is None
