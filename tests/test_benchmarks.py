"""The benchmarks' command, their generators and their judging. Nothing here is timed."""

import importlib
import shlex
import sys

import numpy as np
import pytest

import pdhg
from bench import __main__ as command
from bench import every_figure
from bench.compare import index, large
from bench.paper import tables
from bench.shared import highs, large_models, recheck
from bench.shared.models import cases
from bench.shared.peer_runs import Answer, SavedModel
from tests import models


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("name", command.modules())
def test_every_benchmark_is_listed_and_explains_itself(name, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [])
    assert command.main(["list"]) == 0 and f" {name} " in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        command.main([name, "--help"])
    summary = importlib.import_module(command.modules()[name]).__doc__.split()[:3]
    assert " ".join(summary) in capsys.readouterr().out


def test_an_unknown_benchmark_is_named(capsys):
    assert command.main(["lrage"]) == 2 and "no benchmark 'lrage'" in capsys.readouterr().err


def test_the_run_of_all_figures_skips_missing_models_and_reports_failures(
    tmp_path, monkeypatch, capsys
):
    lines = every_figure.ALONE | every_figure.TOGETHER
    assert {shlex.split(line)[0] for line in lines.values()} <= command.modules().keys()
    (tmp_path / "netlib").mkdir()
    (tmp_path / "infeasible").mkdir()  # and empty
    pdhg.write(models.workshop(), tmp_path / "netlib" / "shop.mps")
    monkeypatch.setattr(every_figure, "COMMAND", (sys.executable, "-m", "bench"))
    monkeypatch.setattr(every_figure, "LP_DIR", tmp_path)
    monkeypatch.setattr(every_figure, "RESULTS", tmp_path)
    assert all(every_figure.run(name, lines[name]) for name in ("netlib", "hard"))
    assert "| 1 of 1 |" in (tmp_path / "netlib.md").read_text()
    assert not every_figure.run("infeasible", lines["infeasible"])
    said = capsys.readouterr().out
    assert "hard: skipped" in said and "infeasible: FAILED" in said


@pytest.mark.parametrize("name", large_models.GENERATORS)
def test_a_generated_model_has_the_optimum_that_highs_finds(name):
    p = large_models.generate(name, 0.003)
    recheck.assert_same(p, large_models.generate(name, 0.003))
    result, by_highs = pdhg.solve(p, tol=1e-6), highs.given(p)
    by_highs.setOptionValue("solver", "ipm")
    recheck.assert_optimal(p, result, 1e-6)
    assert result.objective == pytest.approx(highs.outcome(by_highs).objective, rel=1e-4)


def test_a_peer_s_answer_counts_only_if_it_is_right(monkeypatch):
    with SavedModel(large_models.generate("transport", 1e-4)) as model:
        contest = large.Contest(model, 1e-6, 60)
        assert all(contest.by_pdhg())
        right = contest.by_peer("HiGHS simplex")
        breaks_rows = np.roll(right.x, 1) * (model.problem.c @ right.x)
        breaks_rows /= model.problem.c @ np.roll(right.x, 1)
        costs_more = np.outer(*model.problem.row_lower.reshape(2, -1)).ravel()
        for x in breaks_rows, costs_more, right.x * np.nan:
            monkeypatch.setattr(model, "solve", lambda *_, x=x: Answer(1.0, 1, x, None))
            assert contest.by_peer("HiGHS simplex") is None


def test_the_paper_s_tables_take_a_rule(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tables, "RESULTS", tmp_path)
    pdhg.write(models.generated()[0], tmp_path / "one.mps")
    tables.main([str(tmp_path), "--rule", "tests.rules:adam", "--rates", "0.1", "0.01", "0"])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if line[:2] == "| "]
    counts = {row[0][2:]: row[2] for row in rows}
    assert {"adam as Norm-Infreq, best of three", "Control, best of three"} <= counts.keys()
    plain, learned = (counts[f"adam as Norm-Freq, α = {rate}"] for rate in (0, 0.1))
    assert plain == counts["PDLP"] != learned
    for wrong in "tests.rules", "tests.rules:softened", "no_such_module:adam":
        with pytest.raises(SystemExit):
            tables.main(["--rule", wrong])
        assert "is no rule as module:function" in capsys.readouterr().err


def test_an_index_is_built_for_any_folder(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    pdhg.write(models.workshop(), folder / "shop.lp")
    pdhg.write(models.infeasible(), folder / "plan.mps.gz")
    index.main([str(folder)])
    found = [(case.name, case.status, case.objective) for case in cases(folder)]
    best = pytest.approx(pdhg.solve(models.workshop()).objective)
    assert found == [("plan", "infeasible", None), ("shop", "optimal", best)]
