"""Solution files: how their names are matched, and what may replace them."""

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from tests import models

pytestmark = pytest.mark.filterwarnings("error")
each_kind = pytest.mark.parametrize("suffix", [".sol", ".json", ".csv"])
SHOP = models.workshop()


def assert_starts_at_the_optimum(p, path):
    result = pdhg.solve(p, warm_start=path, max_iterations=0, presolve=False)
    assert [*result.x, *result.y] == pytest.approx([2, 6, 0, 1.5, 1])


@pytest.mark.parametrize("suffix", [".sol", ".json", ".csv", ".bas"])
@pytest.mark.parametrize(
    "rows, columns",
    [(["R0", "R1", "R2"], None), (None, ["C0", "C1"]), (["r2", "r1", "r0"], ["C0000001", "c0"])],
)
def test_our_own_files_go_by_their_own_names(rows, columns, suffix, tmp_path):
    p = models.changed(SHOP, row_names=rows, col_names=columns)
    pdhg.write_solution(pdhg.solve(p, vertex=True), path := tmp_path / f"start{suffix}")
    assert_starts_at_the_optimum(p, path)


@each_kind
def test_our_own_file_is_never_taken_by_position(suffix, tmp_path):
    other = models.changed(SHOP, col_names=["c0", "c1"])
    pdhg.write_solution(pdhg.solve(other), path := tmp_path / f"start{suffix}")
    with pytest.raises(pdhg.InputError, match="no variable 'c0'"):
        pdhg.solve(models.changed(SHOP, col_names=None), warm_start=path)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("names", [["oak doors", "a-b"], ["a b", "a%20b"], None])
def test_highs_s_answers_to_a_file_of_ours_are_matched(names, suffix, tmp_path):
    pdhg.write(p := models.changed(SHOP, col_names=names), tmp_path / f"model{suffix}")
    (model := highs.loaded(tmp_path / f"model{suffix}")).run()
    model.writeSolution(str(tmp_path / "start.sol"), 0)
    model.writeBasis(str(tmp_path / "start.bas"))
    for name in "start.sol", "start.bas":
        assert_starts_at_the_optimum(p, tmp_path / name)


@pytest.mark.parametrize(
    "above, delimiter", [("sep=;\n", ";"), ("Plan for May,,,\n,,,\n", ","), ("\ufeff\n", "\t")]
)
def test_a_csv_file_as_a_spreadsheet_saves_it(above, delimiter, tmp_path):
    pdhg.write_solution(pdhg.solve(SHOP), path := tmp_path / "start.csv")
    path.write_text(above + path.read_text().replace(",", delimiter), "utf-8")
    assert_starts_at_the_optimum(SHOP, path)


def test_a_name_in_a_csv_file_may_be_padded_or_decomposed(tmp_path):
    p = models.changed(SHOP, col_names=["caf\u00e9", "windows"])
    pdhg.write_solution(pdhg.solve(p), path := tmp_path / "start.csv")
    path.write_text(path.read_text("utf-8").replace("caf\u00e9", " cafe\u0301 "), "utf-8")
    assert_starts_at_the_optimum(p, path)


@each_kind
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_another_encoding_is_named_as_the_cause(suffix, encoding, tmp_path):
    pdhg.write_solution(pdhg.solve(SHOP), path := tmp_path / f"start{suffix}")
    path.write_text(path.read_text().replace("doors", "dörs"), encoding)
    with pytest.raises(pdhg.InputError, match=r"encoding.* as UTF-8"):
        pdhg.solve(SHOP, warm_start=path)


@each_kind
def test_a_result_with_no_answer_has_no_values_and_replaces_none(suffix, tmp_path):
    infeasible, path = pdhg.solve(models.changed(SHOP, lower=5)), tmp_path / f"out{suffix}"
    path.touch()
    for _ in range(2):
        pdhg.write_solution(infeasible, path)
    assert "infeasible" in path.read_text()
    with pytest.raises(pdhg.InputError, match="has no values"):
        pdhg.solve(SHOP, warm_start=path)
    pdhg.write_solution(pdhg.solve(SHOP), path)
    for result in infeasible, pdhg.solve(models.changed(SHOP, row_upper=np.inf)):
        with pytest.raises(pdhg.InputError, match=f"it is kept.* {result.status}"):
            pdhg.write_solution(result, path)
    assert_starts_at_the_optimum(SHOP, path)
