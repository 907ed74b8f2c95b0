"""Files that other solvers wrote for our own small models, which are in by_other_tools/."""

from pathlib import Path

import numpy as np
import pytest

import pdhg
from tests import models
from tests.formats.test_slips import message_of, read

FOLDER = Path(__file__).parent / "by_other_tools"
BY_GUROBI = (
    "\\ Model plan\n\\ LP format - for model browsing. Use MPS format to capture full model\n"
)
TARIFF = "Minimize\n 3 {0} + 5 day\nSubject To\n {0}: 2 {0} + day >= 8\n cap: {0} <= 2\nEnd\n"
OPTIMA = {
    "plan": [2, 6, 0, 0, 0],
    "shop": [2, 6, 0, 0],
    "pair": [2, 0],
    "max": [4, 1],
    "min": [1.5, 0.5],
}


def model_of(file):
    name = file.partition("-")[0]
    if name == "pair":
        return pdhg.Problem([1, 2], [[1, 1]], 2, 9, 0, 5), OPTIMA[name]
    source = {"plan": "plan.mps", "shop": "shop.lp"}.get(name, f"{name}-free.mps")
    p = models.read_quietly(FOLDER / source)
    return models.changed(p, row_names=None, col_names=None) if "unnamed" in file else p, OPTIMA[
        name
    ]


@pytest.mark.parametrize(
    "name", ["off-peak", "a+b", "2nd", "-neg", "p*q", "e^2", "a<b", "[a", "x-1"]
)
def test_a_name_in_gurobi_s_lp_file_ends_only_at_a_space(name):
    p, seen = read(BY_GUROBI + TARIFF.format(name))
    assert p.col_names == (name, "day") and p.row_names == (name, "cap") and not seen
    assert pdhg.solve(p).objective == pytest.approx(26)


@pytest.mark.parametrize("name", ["off-peak", "off-day", "x-1"])
def test_such_a_name_in_another_file_is_refused(name):
    text = TARIFF.format(name).replace(f" {name}:", " need:")
    assert f"line 2: '{name}': a name cannot hold a hyphen" in message_of(text)


def test_a_difference_of_two_variables_is_read():
    p, seen = read("Minimize\n x+y\nSubject To\n c: x-y>=1\n d: x-s=2\nEnd\n")
    assert p.A.toarray().tolist() == [[1, -1, 0], [1, 0, -1]] and not seen


@pytest.mark.parametrize("row, text", [("x+day", "a sum or one name"), ("3 + x", "a constant")])
def test_what_gurobi_would_not_write_is_refused_under_its_header(row, text):
    assert text in message_of(BY_GUROBI + TARIFF.format("x").replace("cap: x", f"cap: {row}"))


@pytest.mark.parametrize(
    "file, objective",
    [("min-free", 15.5), ("min-fixed", 15.5), ("max-free", 24), ("max-fixed", -24)],
)
def test_lp_solve_s_constant(file, objective):
    """Of 3x + 2y + 10. Its fixed format negates an objective that is to be maximised."""
    p = models.read_quietly(FOLDER / f"{file}.mps")
    assert pdhg.solve(p).objective == pytest.approx(objective)


@pytest.mark.parametrize("file", sorted(path.name for path in FOLDER.glob("*.bas")))
def test_a_basis_starts_at_the_optimum(file):
    p, x = model_of(file)
    result = pdhg.solve(p, warm_start=FOLDER / file, max_iterations=0, presolve=False)
    assert result.status == "optimal" and result.x == pytest.approx(x)
    assert "took 0 pivots" in pdhg.solve(p, warm_start=FOLDER / file, vertex=True).message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "file, has_duals",
    [
        *(
            (name, True)
            for name in ("plan-highs", "plan-highs-table", "pair-highs", "shop-cbc-all")
        ),
        *((name, False) for name in ("plan-highs-sparse", "plan-scip", "shop-cbc")),
    ],
)
def test_a_solution_starts_at_its_point(file, has_duals):
    p, x = model_of(file)
    result = pdhg.solve(p, warm_start=FOLDER / f"{file}.sol", max_iterations=0, presolve=False)
    assert result.x.tolist() == x and (result.status == "optimal") == has_duals


@pytest.mark.filterwarnings("ignore:.*has no value")
def test_gurobi_counts_from_zero_where_there_are_no_names():
    p, x = model_of(file := "plan-gurobi-unnamed.sol")
    assert pdhg.solve(p, warm_start=FOLDER / file, max_iterations=0, presolve=False).x.tolist() == x


@pytest.mark.parametrize(
    "file",
    ["plan-gurobi.json", "plan-gurobi.attr", "plan-highs-old.sol", "plan-glpk.sol", "shop-cbc.csv"],
)
def test_other_formats_are_refused_with_those_that_are_read(file):
    with pytest.raises(pdhg.InputError, match=r"A start is a file|is not a number"):
        pdhg.solve(model_of(file)[0], warm_start=FOLDER / file)


@pytest.mark.parametrize(
    "row, column, line", [("a long row", "x", 4), ("r", "long column", 6), ("r", "a b column", 6)]
)
def test_a_long_name_with_a_space_is_named_as_the_cause(row, column, line):
    message = message_of(f"NAME\nROWS\n N obj\n G {row}\nCOLUMNS\n {column} obj 1\nENDATA\n")
    assert f"line {line}: " in message and "can hold a space only" in message


def test_several_objectives_are_named_as_the_cause():
    with pytest.raises(pdhg.InputError, match=r"line 3: 'first'.*several objectives"):
        pdhg.read(FOLDER / "objectives.mps")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".csv", ".sol", ".json"])
def test_any_name_comes_back_from_our_own_files(suffix, tmp_path):
    names = [
        "a",
        "a ",
        " a",
        "a\rb",
        "a\nb",
        "a\r\nb",
        "a\t",
        "",
        "'a",
        "a\x01",
        "a\xa0",
        "a\ud800",
    ]
    needs = np.arange(1.0, 1 + len(names))
    p = pdhg.Problem(needs, np.eye(len(names)), needs, np.inf, row_names=names, col_names=names)
    pdhg.write_solution(pdhg.solve(p), tmp_path / f"x{suffix}")
    again = pdhg.solve(p, warm_start=tmp_path / f"x{suffix}", max_iterations=0, presolve=False)
    assert again.x == pytest.approx(needs) and again.y == pytest.approx(needs)
