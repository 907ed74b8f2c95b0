import importlib.util
import json
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

import pdhg
from bench.shared.mpi_launcher import ENVIRONMENT, LOOPBACK, MPIEXEC, job
from pdhg.engines.mpi.partition import balanced_cuts, localise, share_columns
from tests import models

needs_mpi = pytest.mark.skipif(
    not (MPIEXEC.exists() and importlib.util.find_spec("mpi4py")), reason="needs mpi4py and mpich"
)


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_agree_with_one_process(ranks):
    names = "verdicts", "stops", *["bad_input", "small_chunks", "shared_host"] * (ranks > 1)
    done = job(ranks, "mpi4py", "-m", "tests.mpi_jobs", *names)
    assert done.returncode == 0 and done.stdout.count("done") == ranks, done.stderr


@needs_mpi
def test_a_crash_on_one_rank_ends_the_job():
    done = job(2, "tests.mpi_jobs", "crash")
    assert done.returncode != 0 and "done" not in done.stdout
    assert done.stderr.count("error: rank 1: MemoryError: planted") == 1


@needs_mpi
def test_the_command_line_shares_a_file(tmp_path):
    model, answer = tmp_path / "model.lp", tmp_path / "answer.json"
    pdhg.write(models.workshop(), model)
    command = "pdhg", "solve", model, "--mpi", "--json"
    done = job(2, *command, "--tol", "1e-8", "--output", answer)
    assert done.returncode == 0 and done.stderr.count("3 rows, 2 columns") == 1, done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(36)
    duals = json.loads(answer.read_text())["y"]
    assert duals == pytest.approx({"saw": 0, "lathe": 1.5, "paint": 1}, abs=1e-6)
    assert json.loads(job(2, *command, "--warm-start", answer).stdout)["iterations"] == 0
    for arguments in (
        ("pdhg", "solve", tmp_path / "absent.mps", "--mpi"),
        (*command, "--presolve"),
        (*command, "--sensitivity"),
        ("pdhg", "-", "--mpi"),
    ):
        done = job(2, *arguments)
        assert done.returncode == 2 and done.stderr.count("error:") == 1, done.stderr


@needs_mpi
def test_a_crash_as_the_answer_is_gathered_ends_the_job(tmp_path, monkeypatch):
    pdhg.write(models.generated(4000, 300, 2)[0], model := tmp_path / "model.mps")
    monkeypatch.setenv("MODEL", str(model))
    done = job(2, "tests.mpi_jobs", "crash_at_the_end")
    assert done.returncode != 0 and done.stderr.count("error: rank 0: MemoryError") == 1


@needs_mpi
def test_sigterm_to_the_ranks_leaves_the_best_point(tmp_path):
    pdhg.write(models.generated(600, 900)[0], model := tmp_path / "model.mps")
    flags = "--mpi", "--tol", "1e-300", "--output", tmp_path / "best.sol"
    command = [MPIEXEC, *LOOPBACK, "-n", "2", sys.executable, "-m", "pdhg", model, *flags]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen(command, env=os.environ | ENVIRONMENT, text=True, **pipes)
    next(line for line in process.stderr if line.split()[:1] == ["40"])
    for child in psutil.Process(process.pid).children(recursive=True):
        if "--mpi" in child.cmdline():
            child.terminate()
    process.communicate(timeout=100)
    assert "interrupted" in (tmp_path / "best.sol").read_text()


def test_parts_are_balanced_and_columns_follow_their_rows():
    assert balanced_cuts(np.array([96, *[6] * 10]), 2).tolist() == [0, 1, 11]
    order, cuts = share_columns(np.array([2, 2, 2, 2]), np.array([2, 0, 2, 0]), 2)
    assert order.tolist() == [1, 3, 0, 2] and cuts.tolist() == [0, 2, 4]
    local, ghosts = localise(np.array([9, 4, 1, 5, 9]), 4, 6)
    assert local.tolist() == [3, 0, 2, 1, 3] and ghosts.tolist() == [1, 9]
