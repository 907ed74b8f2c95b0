"""Runs the examples, and every code block of the README and the docs."""

import ast
import os
import re
import runpy
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import pdhg
from bench.shared import recheck
from bench.shared.mpi_launcher import ENVIRONMENT, LOOPBACK
from pdhg.cli import arguments
from pdhg.engines.base import DeviceFailure
from pdhg.presolve.reduction import Reduction
from tests import models
from tests.driver.test_safeguards import Unchanged
from tests.engines.test_mpi import needs_mpi
from tests.methods.test_factored import get_nowhere
from tests.models import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SAVED_AS = re.compile(r"# (\w+\.py)\n")


def run_in_shell(commands):
    commands = commands.replace("mpiexec", " ".join(("mpiexec", *LOOPBACK)))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | ENVIRONMENT | {"PATH": path}
    subprocess.run(["bash", "-ec", commands], env=environment, stdin=subprocess.DEVNULL, check=True)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[needs_mpi] * (page.stem == "mpi"))
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, scripts = {}, "".join(path.read_text() for path in ROOT.glob(".ci/*"))
    for language, code in BLOCK.findall(page.read_text()):
        if code.startswith("./run"):  # these make environments, so CI runs them itself
            assert all(line.partition("#")[0].strip() in scripts for line in code.splitlines())
        elif language == "text":
            continue
        elif language == "sh":
            run_in_shell(code)
        elif saved := SAVED_AS.match(code):
            Path(saved[1]).write_text(code)
        else:
            assert language == "python"
            exec(compile(code, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_reference_names_every_option_and_field():
    text = (ROOT / "docs" / "api.md").read_text()
    for kind in pdhg.Options, pdhg.Result, pdhg.Progress, pdhg.Residuals:
        assert [field.name for field in fields(kind) if f"`{field.name}`" not in text] == []


def table_under(heading):
    """The cells of the tables in that section of the reference."""
    section = (ROOT / "docs" / "api.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return [line.split(" | ") for line in section.splitlines() if line.startswith("| `")]


def test_the_table_of_options_is_the_code_s():
    listed = {name.strip("|` "): default for name, default, _ in table_under("Options")}
    assert listed.keys() == {field.name for field in fields(pdhg.Options)}
    for name, default in vars(pdhg.Options()).items():
        if default is not None:  # the others depend on the method or the machine
            assert ast.literal_eval(listed[name].strip("`")) == default


def test_the_table_of_flags_is_the_code_s(capsys):
    with pytest.raises(SystemExit):
        arguments.parse(["solve", "--help"])
    flags = set(re.findall(r"\[--([\w-]+)", capsys.readouterr().out))
    listed = {f for row in table_under("Command line") for f in re.findall(r"--([\w-]+)", row[0])}
    options = {field.name.replace("_", "-") for field in fields(pdhg.Options)} - {"callback"}
    assert flags == listed | options


def test_the_messages_that_the_manual_explains_are_the_log_s(monkeypatch, policy, capsys):
    def as_if_presolved(model, *_):
        wrong = replace(model, row_upper=1.01 * model.row_upper)
        return Reduction(wrong, (Unchanged(model, *map(np.arange, model.A.shape)),))

    policy(small_for_simplex=-1, smallest_for_gpu=1)
    monkeypatch.setattr("pdhg.engines.choice.gpu_engine", mock.Mock(side_effect=DeviceFailure("")))
    with pytest.warns(UserWarning, match="using the CPU"):
        pdhg.solve(models.unbounded(), verbose=True)
    get_nowhere(monkeypatch, np.nan)
    pdhg.solve(models.generated()[0], preconditioner="factored", verbose=True)
    monkeypatch.setattr("pdhg.driver.context.presolve", as_if_presolved)
    pdhg.solve(models.workshop(), vertex=True, device="cpu", verbose=True)
    section = (ROOT / "docs/troubleshooting.md").read_text().split("| Message | Means |\n")[1]
    messages = re.findall(r"^\| (.*?) \|", section.split("\n\n")[0], re.MULTILINE)
    log = capsys.readouterr().err
    assert messages and [text for text in messages if text not in log] == []


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_fused_step_covers_its_rows():
    assert example("fused_step")["main"]("cpu", 2000, 8) < 0.01


def test_algorithm_1_reaches_its_tolerance():
    p = models.generated()[0]
    step, iterations = example("algorithm_1")["solve"](p, 1e-7)
    found = recheck.measures(p, step.x, step.y)
    assert max(found["primal"], found["dual"], found["gap"]) <= 1e-7 and iterations < 20_000
    assert step.omega != 1 and step.T.max() > 1


def test_both_rules_of_the_example_find_the_optimum(monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    best = pdhg.solve(example("own_rule")["cover"]).objective
    costs = re.findall(r"cost (.*)", capsys.readouterr().out)
    assert list(map(float, costs)) == pytest.approx([best, best], rel=1e-3)


def test_optimal_transport_finds_the_shift():
    assert example("optimal_transport")["result"].objective == pytest.approx(25, rel=1e-5)


def test_power_prices_are_the_marginal_plants_costs(capsys):
    example("power_dispatch")
    hours = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    prices = [(float(hour[3]), float(hour[4])) for hour in hours]
    assert len(hours) == 24 and [prices[h] for h in (3, 16, 17)] == [(0, 0), (140, 140), (30, 140)]


def test_l1_regression_ignores_the_outliers():
    names = example("l1_regression")
    assert names["weights"].value == pytest.approx(names["truth"], abs=0.005)
    assert names["least_squares"] != pytest.approx(names["truth"], abs=0.1)


def test_cutting_stock_reaches_the_known_bound():
    # Chvátal, Linear Programming (1983), chapter 13.
    assert example("cutting_stock")["result"].objective == pytest.approx(452.25)


def test_the_plan_s_mistake_is_found():
    assert "make[7] <= 10" in str(example("infeasible_plan")["conflict"])
