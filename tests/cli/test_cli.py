import csv
import gzip
import json
import os
import pkgutil
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numba
import pytest

import pdhg
from pdhg.cli import first_run
from pdhg.cli.main import main
from tests import models

COMMAND = sys.executable, "-m", "pdhg"
HOSTILE = ["=A1", "\x1b[2J[bold]x", "a b", "#é,\"'", "-1"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pdhg.write(models.workshop(), "shop.mps")

    def run(*words):
        status, out, err = main(list(words)), *capsys.readouterr()
        return status, out, re.sub("Compiling kernels.*\n", "", err)  # if the cache is cold

    return run


def test_the_demo_explains_its_answer(run):
    status, out, err = run("demo")
    assert status == 0 and "The best plan costs" in out and "dual objective" in err


def test_info(run):
    status, out, _ = run("info")
    assert status == 0 and all(word in out for word in ("numba", "Features", "Threads", "GPU"))


def test_the_result_goes_to_standard_output_and_progress_to_standard_error(run):
    status, out, err = run("solve", "shop.mps", "--tol", "1e-9", "--no-presolve", "--plot", "p.svg")
    assert (
        status == 0 and "optimal" in out and "iteration  seconds" in err and os.path.exists("p.svg")
    )
    status, out, err = run("solve", "shop.mps", "--json", "--quiet", "--max-iterations", "0")
    assert (status, json.loads(out)["status"], err) == (1, "iteration_limit", "")
    assert json.loads(out)["worst"].keys() >= {"kind", "index", "name", "error"}


def test_json_has_no_nan_and_names_stay_text_in_the_log(run):
    pdhg.write(models.changed(models.infeasible(), row_names=HOSTILE), "bad.lp")
    status, out, _ = run("solve", "bad.lp", "--json", "--output", "ray.json")
    assert status == 1 and json.loads(out, parse_constant=pytest.fail)["objective"] is None
    with open("ray.json") as file:
        assert list(json.load(file, parse_constant=pytest.fail)["certificate"]) == HOSTILE
    _, out, _ = run("solve", "bad.lp")
    assert "\x1b" not in out and r"\x1b[2J[bold]x" in out


@pytest.mark.parametrize(
    "words, message",
    [
        ("solve absent.mps", "absent.mps: cannot be read"),
        ("solve shop.mps --time-limt 3", "Did you mean '--time-limit'"),
        ("solve shop.mps --tol big", "--tol"),
        ("solve shop.mps --method pdpl", "Did you mean 'pdlp'"),
        ("solve shop.mps --output absent/x.sol", "absent/x.sol: cannot be written"),
        ("solve shop.mps --output x.txt", "must end in .sol"),
        ("solve shop.mps --plot x.doc", "must end in .png"),
        ("solve shop.mps --warm-start shop.mps", "line 1"),
        ("slove", "no command or file"),
    ],
)
def test_bad_input_gets_one_line_before_any_solve(run, words, message):
    status, out, err = run(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize("name", ["answer.sol", "answer.json", "answer.csv"])
def test_a_solution_file_starts_the_next_solve(run, name):
    p, _ = models.generated(5, 5, 4)
    pdhg.write(models.changed(p, row_names=HOSTILE, col_names=HOSTILE), "odd.mps")
    assert run("solve", "odd.mps", "--tol", "1e-9", "--output", name)[0] == 0
    assert json.loads(run("solve", "odd.mps", "--json")[1])["iterations"] > 0
    assert json.loads(run("solve", "odd.mps", "--json", "--warm-start", name)[1])["iterations"] == 0
    status, _, err = run("solve", "shop.mps", "--warm-start", name)
    assert status == 2 and "the model has no variable" in err


def test_solution_files_hold_the_answer_by_name(run):
    pdhg.write(models.changed(models.workshop(), col_names=["=A1", "windows"]), "shop.mps")
    for name in "a.sol", "a.csv":
        run("solve", "shop.mps", "--tol", "1e-9", "--output", name)
    with open("a.sol") as sol, open("a.csv") as table:
        values = dict(line.split() for line in sol if not line.startswith("#"))
        cells = {row[1]: tuple(map(float, row[2:])) for row in list(csv.reader(table))[1:]}
    assert {name: float(x) for name, x in values.items()} == pytest.approx({"=A1": 2, "windows": 6})
    assert cells["'=A1"] == pytest.approx((2, 0), abs=1e-6)
    assert cells["lathe"] == pytest.approx((12, 1.5))


def test_standard_input():
    text = gzip.compress(b"max\n x\nst\n 2 x <= 3\nbounds\n y <= 1\nend\n")
    done = subprocess.run([*COMMAND, "solve", "-", "--json"], input=text, capture_output=True)
    assert json.loads(done.stdout)["objective"] == 1.5
    assert done.stderr.count(b"warning: <stdin>, line 6: 'y' is in no row") == 1


def test_integers_are_refused_unless_relaxed_and_survive_a_conversion(run):
    Path("mip.lp").write_text("max\n x\nst\n 2 x = 1\nbinary\n x\nend\n")
    assert run("convert", "mip.lp", "mip.mps")[0] == 0 and "--relax" in run("info", "mip.mps")[1]
    status, out, err = run("mip.mps")
    assert (status, out) == (2, "") and re.search("'x' is integer.* pass --relax", err)
    fields = json.loads(run("mip.mps", "--relax", "--json")[1])
    assert (fields["objective"], fields["relaxed"]) == (0.5, True)


def test_an_infeasible_run_keeps_the_solution_that_it_started_from(run):
    run("shop.mps", "--output", "best.sol")
    before = Path("best.sol").read_text()
    pdhg.write(models.changed(models.workshop(), lower=5), "shop.mps")
    status, _, err = run("shop.mps", "--warm-start", "best.sol", "--output", "best.sol")
    assert (status, Path("best.sol").read_text()) == (1, before) and "best.sol is kept" in err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a controlling terminal")
@pytest.mark.parametrize("under_nohup", [False, True])
def test_a_closed_terminal_loses_nothing(run, under_nohup):
    def as_a_shell_would():
        signal.signal(signal.SIGHUP, signal.SIG_IGN if under_nohup else signal.SIG_DFL)
        os.login_tty(terminal)

    pdhg.write(models.generated(600, 900)[0], "long.mps")
    (screen, terminal), seen = pty.openpty(), b""
    flags = "--tol", "1e-300", "--criterion", "pdlp", "--method", "vanilla", "--output", "best.sol"
    limit = "--max-iterations", "2e5" if under_nohup else "1e9"
    process = subprocess.Popen([*COMMAND, "long.mps", *flags, *limit], preexec_fn=as_a_shell_would)
    try:
        os.close(terminal)
        while b"objective" not in seen:
            seen += os.read(screen, 1000)
        os.close(screen)
        process.wait(120)
    finally:
        process.kill()
    assert ("iteration_limit" if under_nohup else "interrupted") in Path("best.sol").read_text()


def test_ctrl_c_on_a_terminal_still_writes_the_output(tmp_path):
    pdhg.write(models.generated(60, 90)[0], tmp_path / "model.lp")
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [
            *COMMAND,
            "solve",
            "model.lp",
            "--tol",
            "1e-300",
            "--output",
            "best.json",
            "--preconditioner",
            "diagonal",
        ],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"\x1b[2K" not in shown or not re.search(
        rb" \d,\d{3} ", shown
    ):  # the live line is being redrawn
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 1
    os.close(screen)
    answer = json.loads((tmp_path / "best.json").read_text())
    assert answer["status"] == "interrupted" and answer["residuals"]["primal"] < 1e-2


def test_a_file_alone_is_solved_printed_and_logged(run):
    status, out, err = run("shop.mps", "--print", "--quiet", "--log", "run.log")
    names = [line.split()[0] for line in out.splitlines() if line]
    assert (status, err) == (0, "") and {"doors", "windows", "lathe", "paint"} <= set(names)
    log = Path("run.log").read_text()
    assert (
        "saw" not in names and "iteration  seconds" in log and "Status" in log and "\x1b" not in log
    )
    fields = json.loads(run("--print", "--json", "shop.mps")[1])
    assert fields["y"] == pytest.approx({"lathe": 1.5, "paint": 1})
    assert "Did you mean 'solve'" in run("slove", "shop.mps")[2]
    for flags in ("--log", "shop.mps"), ("--log", "a.sol", "--output", "a.sol"):
        assert "would be overwritten" in run("shop.mps", *flags)[2]


@pytest.mark.parametrize("suffix", ["sol", "json", "csv"])
def test_a_relaxation_says_so_everywhere(run, suffix):
    pdhg.write(models.changed(models.workshop(), relaxed=True), "mip.lp")
    assert "(LP relaxation)" in run("mip.lp", "--output", f"a.{suffix}")[1]
    assert "relax" in Path(f"a.{suffix}").read_text().lower()
    fields = json.loads(run("mip.lp", "--json", "--warm-start", f"a.{suffix}")[1])
    assert (fields["relaxed"], fields["iterations"]) == (True, 0)


def test_convert(run):
    assert run("convert", "shop.mps", "shop.lp.gz") == (0, "", "")
    models.assert_same(pdhg.read("shop.lp.gz"), models.workshop())
    assert run("convert", "shop.mps", "shop.mps")[0] == run("convert", "shop.mps", "a.txt")[0] == 2


def test_info_names_the_troubles_of_a_model(run):
    assert "Nothing looks troublesome" in run("info", "shop.mps")[1]
    changes = {"A": [[1, 0], [0, 2], [3e8, 2]], "c": [3, 5e7], "row_upper": [4e12, 12, 18]}
    pdhg.write(models.changed(models.workshop(), **changes), "wild.lp")
    status, out, _ = run("info", "wild.lp")
    facts, troubles = out.split("trouble:")
    assert status == 0 and "3 at most" in facts and "1 to 3e+08" in facts
    assert all(f"'{name}'" in troubles for name in ("paint", "doors", "windows", "saw"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch SIGTERM")
def test_sigterm_leaves_the_best_point(run):
    pdhg.write(models.generated(600, 900)[0], "long.mps")
    flags = "--tol", "1e-300", "--output", "best.sol"
    process = subprocess.Popen([*COMMAND, "long.mps", *flags], stdout=-1, stderr=-1, text=True)
    next(line for line in process.stderr if line.split()[:1] == ["40"])
    process.terminate()
    process.terminate()
    assert "interrupted" in process.communicate()[0] and process.returncode == 1
    assert run("long.mps", "--warm-start", "best.sol")[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch SIGTERM")
@pytest.mark.parametrize("place", ["verify.verdict.Residuals", "formats.solutions.write_result"])
def test_sigterm_after_the_last_iteration_loses_nothing(run, monkeypatch, place):
    def terminated(*arguments, **keywords):
        signal.raise_signal(signal.SIGTERM)
        return original(*arguments, **keywords)

    original = pkgutil.resolve_name(f"pdhg.{place}")
    monkeypatch.setattr(f"pdhg.{place}", terminated)
    pdhg.write(models.workshop(), "late.mps")
    assert run("late.mps", "--output", "late.sol")[0] == 0
    assert "optimal" in Path("late.sol").read_text()


def test_a_file_that_states_no_sense_can_be_maximised(run):
    pdhg.write(models.changed(models.workshop(), maximize=False), "senseless.mps")
    status, out, err = run("senseless.mps", "--maximize", "--json", "--quiet", "--verbose")
    assert status == 0 and "iteration" in err
    assert json.loads(out)["objective"] == pytest.approx(pdhg.solve(models.workshop()).objective)


def test_the_notice_of_compiling_survives_a_closed_terminal(monkeypatch):
    monkeypatch.setattr("sys.stderr", closed := mock.Mock(**{"write.side_effect": OSError}))
    monkeypatch.setattr(first_run, "usable_cores", lambda: 1)
    with first_run.attended(quiet=False):
        assert numba.njit(lambda: 1)() == 1
    assert closed.write.called
