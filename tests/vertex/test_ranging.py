import json
import pickle

import highspy
import numpy as np
import pytest

import pdhg
from bench.shared import highs
from pdhg.cli.main import main
from tests import models
from tests.models import INF


def test_the_textbook_ranges():
    """Hillier and Lieberman's Wyndor Glass problem."""
    ranges = pickle.loads(pickle.dumps(pdhg.solve(models.workshop(), vertex=True))).sensitivity()
    assert ranges.costs.tolist() == [[0, 7.5], [2, INF]]
    assert ranges.sides.tolist() == [[2, INF], [6, 18], [12, 24]]
    assert (ranges.cost("doors"), ranges.side("paint")) == ((0, 7.5), (12, 24))
    assert not ranges.degenerate and "degenerate" not in str(ranges)
    assert str(ranges).splitlines()[-1].split() == ["paint", "upper", "18", "1", "18", "12", "24"]


def test_a_degenerate_vertex_is_named():
    p = models.changed(models.workshop(), row_upper=[2, 12, 18])
    ranges = pdhg.solve(p, vertex=True).sensitivity()
    assert ranges.degenerate and "degenerate" in str(ranges)


def generic(seed, maximize):
    """Bounded and not degenerate, with rows of every kind."""
    rng = np.random.default_rng(seed)
    matrix, kinds = rng.normal(size=(8, 10)), np.arange(8) % 4
    middle = matrix @ rng.random(10)
    lower = middle - np.choose(kinds, [0, INF, rng.random(8), rng.random(8)])
    upper = middle + np.choose(kinds, [0, rng.random(8), INF, rng.random(8)])
    return pdhg.Problem(rng.normal(size=10), matrix, lower, upper, 0, 3, maximize=maximize)


def probes(ends, now):
    """Values just inside and just outside each end, or far out for an infinite one."""
    for end, outward in zip(ends, (-1, 1), strict=True):
        if np.isinf(end):
            yield now + 1000 * outward, True
        else:
            yield end - 1e-3 * (end - now), True
            yield end + 1e-3 * outward * (1 + abs(end)), False


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ranges_hold_inside_and_fail_outside(seed, maximize):
    p = generic(seed, maximize)
    result = pdhg.solve(p, vertex=True)
    ranges = result.sensitivity()
    assert not ranges.degenerate
    for j, ends in enumerate(ranges.costs):
        for cost, inside in probes(ends, p.c[j]):
            again = highs.solve(models.changed(p, c=np.where(np.arange(10) == j, cost, p.c)))
            assert np.allclose(again.x, result.x, atol=1e-7) == inside
    for i, ends in enumerate(ranges.sides):
        sides = {"row_lower": p.row_lower, "row_upper": p.row_upper}
        now = min(p.row_lower[i], p.row_upper[i], key=lambda s: abs(s - result.row_activities[i]))
        for side, inside in probes(ends, now):
            here = np.arange(8) == i
            moved = {name: np.where(here & (old == now), side, old) for name, old in sides.items()}
            again = highs.solve(models.changed(p, **moved))
            assert (
                again.status == "optimal" and np.allclose(again.y, result.y, atol=1e-7)
            ) == inside


def basis_from(path, lp):
    status, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    columns = {
        name: status.kLower if lower > -INF else status.kZero
        for name, lower in zip(lp.col_names_, lp.col_lower_, strict=True)
    }
    rows = dict.fromkeys(lp.row_names_, status.kBasic)
    for kind, *names in (line.split() for line in path.read_text().splitlines() if line[0] == " "):
        columns[names[0]] = status.kUpper if kind == "UL" else status.kBasic
        if kind != "UL":
            rows[names[1]] = {"XU": status.kUpper, "XL": status.kLower}[kind]
    basis.col_status, basis.row_status = list(columns.values()), list(rows.values())
    return basis


@pytest.mark.parametrize("maximize", [False, True])
def test_highs_needs_no_pivot_from_a_basis_file(tmp_path, maximize):
    p, _ = models.generated(60, 90)
    names = [f"x {j}" for j in range(90)]
    p = models.changed(p, c=-p.c if maximize else p.c, maximize=maximize, col_names=names)
    pdhg.write(p, model := tmp_path / "m.mps")
    assert main(["solve", str(model), "--basis", str(tmp_path / "m.bas"), "--quiet"]) == 0
    solver = highs.loaded(model)
    assert (
        solver.setBasis(basis_from(tmp_path / "m.bas", solver.getLp())) == highspy.HighsStatus.kOk
    )
    assert highs.outcome(solver).status == "optimal"
    assert solver.getInfo().simplex_iteration_count == 0


def test_the_command_line_prints_ranges(tmp_path, capsys):
    pdhg.write(models.workshop(), model := str(tmp_path / "m.lp"))
    assert main(["solve", model, "--sensitivity", "--quiet"]) == 0
    assert "7.5" in capsys.readouterr().out
    assert main(["solve", model, "--sensitivity", "--json", "--quiet"]) == 0
    assert json.loads(capsys.readouterr().out)["sensitivity"]["costs"]["windows"] == [2, None]
    pdhg.write(models.infeasible(), model)
    assert main(["solve", model, "--basis", str(tmp_path / "m.bas"), "--quiet"]) == 1
    assert not (tmp_path / "m.bas").exists()
