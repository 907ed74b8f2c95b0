"""The public interface: what a solve returns, and what it refuses."""

import dataclasses
import pickle
import sys
import traceback

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import highs
from pdhg.engines.cpu.engine import CpuEngine
from tests import models, reference
from tests.models import INF


@pytest.mark.parametrize("method, online", models.METHODS)
@pytest.mark.parametrize("presolve", [True, False])
def test_every_method_reaches_every_verdict(method, online, presolve):
    options = {"method": method, "online": online, "presolve": presolve}
    p, optimum = models.generated(8, 12, 4)
    reference.assert_optimal(p, result := pdhg.solve(p, **options))
    assert result.objective == pytest.approx(optimum, rel=2e-3)
    reference.assert_infeasible(models.infeasible(), pdhg.solve(models.infeasible(), **options))
    reference.assert_unbounded(models.unbounded(), pdhg.solve(models.unbounded(), **options))


@pytest.mark.parametrize(
    "scaling", ["none", "sinkhorn", "ruiz:3", "l2", "ruiz,l2,pock-chambolle:0.5"]
)
def test_every_scaling_returns_the_users_units(scaling):
    p = models.rescaled(models.generated()[0], seed=0, decades=1)
    result = pdhg.solve(p, scaling=scaling, tol=1e-6)
    reference.assert_optimal(p, result, 1e-6)
    found = reference.measures(p, result.x, result.y)
    for name, value in dataclasses.asdict(result.residuals).items():
        assert value == pytest.approx(found[name], rel=1e-4, abs=1e-13)
    np.testing.assert_allclose(result.reduced_costs, p.c - p.A.T @ result.y, atol=1e-12)
    np.testing.assert_allclose(result.row_activities, p.A @ result.x)


@pytest.mark.parametrize(
    "name", ["afiro", "blend", "e226", "forplan", "standgub", "ganges", "25fv47"]
)
@pytest.mark.parametrize("tol, accuracy", [(1e-4, 1e-2), (1e-8, 1e-6)])
def test_netlib_models_reach_their_reference(name, tol, accuracy):
    p = models.public("netlib", name)
    reference.assert_optimal(p, result := pdhg.solve(p, tol=tol), tol)
    expected = float(models.index("netlib")[name]["objective"])
    assert result.objective == pytest.approx(expected, rel=accuracy)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("maximize", [True, False])
def test_duals_are_derivatives_in_the_users_sense(maximize, presolve):
    rng = np.random.default_rng(4)
    p, _ = models.with_optimum(models.with_lengths([1, 2, 1, 2, *[6] * 16], 30), seed=1)
    # Small shifts leave one optimal basis, so that the derivatives exist.
    shift, sign = rng.uniform(-1e-2, 1e-2, 20), -1 if maximize else 1
    c = sign * (p.c + p.A.T @ (1e-2 * (p.row_lower == p.row_upper)))
    p = models.changed(p, c=c, maximize=maximize, offset=11)
    p = models.changed(p, row_lower=p.row_lower + shift, row_upper=p.row_upper + shift)
    result, expected = pdhg.solve(p, tol=1e-10, presolve=presolve), highs.solve(p)
    assert result.objective == pytest.approx(expected.objective, abs=1e-7)
    assert result.dual_objective == pytest.approx(expected.objective, abs=1e-7)
    for duals, theirs, names in (
        (result.y, expected.y, ("row_lower", "row_upper")),
        (result.reduced_costs, expected.reduced_costs, ("lower", "upper")),
    ):
        np.testing.assert_allclose(duals, theirs, atol=1e-6)
        assert duals.min() < -0.01 and duals.max() > 0.01
        for dual, nudge in zip(duals, 1e-5 * np.eye(len(duals)), strict=True):
            moved = models.changed(p, **{name: getattr(p, name) + nudge for name in names})
            slope = (highs.solve(moved).objective - expected.objective) / 1e-5
            assert dual == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("name, optimum", [("etamacro", -755.7152333), ("modszk1", 320.6197291)])
def test_rounding_on_one_side_does_not_stall_the_other(name, optimum):
    p = models.public("netlib", name)
    options = {"tol": 1e-8, "max_iterations": 30_000, "preconditioner": "diagonal"}
    reference.assert_optimal(p, result := pdhg.solve(p, **options), 1e-8)
    assert result.objective == pytest.approx(optimum, rel=1e-7)


def test_movement_beats_no_learning(at_tolerance):
    p = models.public("netlib", "e226")
    options = {"tol": 1e-6, "preconditioner": "diagonal"}
    learned, plain = (pdhg.solve(p, online=rule, **options) for rule in ("movement", "none"))
    assert learned.status == "optimal" and learned.iterations < plain.iterations / 3


def test_the_same_input_gives_the_same_bits_on_any_threads():
    p, _ = models.generated(4000, 9000, 12)
    results = [pdhg.solve(p, threads=n, device="cpu", max_iterations=600) for n in (1, 2, 2)]
    assert len({(r.x.tobytes(), r.y.tobytes(), r.iterations) for r in results}) == 1


def test_a_result_is_looked_up_by_name_printed_and_pickled():
    p = pickle.loads(pickle.dumps(models.workshop()))
    result = pickle.loads(pickle.dumps(pdhg.solve(p, tol=1e-8)))
    found = result.value("doors"), result.dual("lathe"), result.activity("saw")
    assert (*found, result.reduced_cost("doors")) == pytest.approx((2, 1.5, 2, 0), abs=1e-6)
    assert repr(p) == "<Problem: maximize, 3 rows, 2 columns, 4 nonzeros>"
    assert repr(result).startswith("<Result: optimal, objective 3") and not p.c.flags.writeable
    with pytest.raises(KeyError, match="Did you mean 'doors'"):
        result.value("door")


def test_history_is_thinned_and_keeps_both_ends():
    options = {
        "tol": 1e-300,
        "criterion": "pdlp",
        "max_iterations": 100_000,
        "preconditioner": "diagonal",
    }
    result = pdhg.solve(models.generated()[0], **options)
    iterations = [progress.iterations for progress in result.history]
    assert 400 < len(iterations) <= 1000 and iterations == sorted(iterations)
    assert (iterations[0], iterations[-1]) == (0, 100_000)


def test_the_picture_shows_the_run(tmp_path):
    result = pdhg.solve(models.generated()[0])
    errors, steps = result.plot(tmp_path / "run.png").axes
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert errors.lines[2].get_ydata()[3] == result.history[3].gap
    assert len(errors.collections[0].get_segments()) == result.history[-1].restarts > 0
    assert np.ptp(steps.lines[0].get_ydata()) > 0


def test_a_problem_keeps_no_view_of_the_callers_data():
    c, A = np.array([1.0, 2]), sp.csr_array([[1.0, 0]])
    p = pdhg.Problem(c, A, 1, 2)
    c[0] = A.data[0] = 9
    assert p.c[0] == p.A[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        p.A.data[0] = 2
    with pytest.raises(AttributeError, match=r"Solver\.update"):
        p.c = c


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": [INF, 1]}, r"c\[0\] is inf"),
        ({"c": [1, 2, 3]}, r"c has shape \(3,\), but A has 2 columns"),
        ({"c": [1j, 2]}, "c must hold real numbers"),
        ({"A": [[1, 0], [0, np.nan], [3, 2]]}, r"A\[1, 1\] is nan"),
        ({"A": [[1, 0], [0], [3, 2]]}, "A must hold real numbers"),
        ({"A": [1, 2]}, "A must have two dimensions"),
        ({"A": sp.csr_array(([1.0], [7], [0, 1, 1, 1]), (3, 2))}, "A is not a valid sparse"),
        ({"row_upper": [1, 2]}, "but A has 3 rows"),
        ({"lower": [0, None]}, r"lower\[1\] is nan"),
        ({"offset": np.nan}, "offset must be"),
        ({"maximize": "min"}, "maximize must be"),
        ({"col_names": ["a", "a"]}, r"col_names\[1\] repeats"),
    ],
)
def test_bad_data_names_the_place(changes, message):
    with pytest.raises(pdhg.InputError, match=message):
        models.changed(models.workshop(), **changes)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"method": "pdl"}, "Did you mean 'pdlp'"),
        ({"tol": 0}, "tol must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"presolve": "no"}, "presolve must be True or False"),
        ({"online": "gradient"}, "needs method='pdlp' or 'vanilla'"),
        ({"learning_rate": 0.1}, "learning_rate needs method"),
        ({"scaling": "pock-chambolle:3"}, "from 0 to 2"),
        ({"feasibility_tol": 0.1}, "at most tol"),
        ({"warm_start": ([1, 2, 3], None)}, "warm_start x has shape"),
        ({"warm_start": (None, [0, np.nan, 0])}, r"warm_start y\[1\] is nan"),
    ],
)
def test_a_bad_option_names_the_nearest_choice(options, message):
    with pytest.raises(pdhg.InputError, match=message):
        pdhg.solve(models.workshop(), **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_users_units_barely_change_the_work(seed):
    p = models.public("netlib", "e226")
    other = models.rescaled(p, seed, decades=4)
    limit = 3 * pdhg.solve(p, presolve=False).iterations
    reference.assert_optimal(other, pdhg.solve(other, presolve=False, max_iterations=limit))


@pytest.mark.parametrize("preconditioner", ["diagonal", "factored"])
def test_a_step_lies_six_calls_below_solve(preconditioner, monkeypatch):
    def spy(engine, program):
        callers = [frame.f_code for frame, _ in traceback.walk_stack(sys._getframe(0))]
        if callers[1].co_name == "advance":
            depths.add(callers.index(pdhg.solve.__code__))
        return own(engine, program)

    depths, own = set(), CpuEngine.run_in_parts
    monkeypatch.setattr(CpuEngine, "run_in_parts", spy)
    pdhg.solve(models.generated()[0], preconditioner=preconditioner, device="cpu")
    assert depths == {6}
