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
