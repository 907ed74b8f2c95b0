"""Limits and interrupts. The clock is simulated: `./run bench latency` has the real delays."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import pdhg
from pdhg.driver import monitor
from pdhg.model import memory
from pdhg.verify.criterion import Errors, is_clearly_better
from pdhg.verify.verifier import Verifier
from tests import models, reference
from tests.methods.test_factored import storage

ENDLESS = {"tol": 1e-300, "criterion": "pdlp", "device": "cpu"}


@pytest.mark.parametrize("method", ["halpern", "pdlp", "vanilla"])
@pytest.mark.parametrize("limit", [0, 1, 77])
def test_the_iteration_limit_is_exact(method, limit):
    result = pdhg.solve(models.generated()[0], method=method, max_iterations=limit, **ENDLESS)
    assert (result.status, result.iterations) == ("iteration_limit", limit)


@pytest.mark.parametrize("limit", [200, 400, 1000])
@pytest.mark.parametrize("feasible", [True, False])
def test_a_stopped_solve_returns_its_progress_and_not_its_start(limit, feasible):
    """With costs of one sign and bounds of 0, the start has no gap and no dual residual."""
    p = storage(3000)
    p = models.changed(p, c=np.append(p.c[:-1], 1e3), upper=p.upper * (1 if feasible else 0.33))
    options = {"preconditioner": "diagonal", "presolve": False} | ENDLESS
    result = pdhg.solve(p, max_iterations=limit, **options)
    start, last = result.history[0], result.history[-1]
    assert result.status == "iteration_limit" and result.residuals.primal < 0.5 * start.primal
    is_last = result.objective == pytest.approx(last.objective, rel=0.02)
    assert is_last or (not feasible and result.residuals.primal < last.primal)


def test_a_stopped_solve_returns_an_earlier_point_that_is_clearly_better():
    p, _ = models.generated(60, 90)
    close = pdhg.solve(p, tol=1e-6, criterion="pdlp")
    wild = dict(method="vanilla", learning_rate=1e3, presolve=False, warm_start=close)
    result = pdhg.solve(p, max_iterations=15, **wild, **ENDLESS)
    assert result.history[-1].primal > 1e-3 > 1e-5 > result.residuals.primal


def test_a_plateau_does_not_beat_the_point_that_has_left_it():
    """The figures are supportcase42's, whose optimum is 7.34."""
    plateau, latest = Errors(39.9, 39.9, 5e-5, 5e-3, 7e-4), Errors(6.6, 7.3, 0.8, 2e-5, 0.05)
    assert not is_clearly_better(5e-3, plateau, latest, 1e-6)
    assert is_clearly_better(5e-3, plateau, latest._replace(dual=4e-3), 1e-6)


@pytest.mark.parametrize("looks", [1, 2, 4, 7, 12, 18, 24, 200])
def test_every_phase_watches_the_one_deadline(looks, monkeypatch):
    clock = SimpleNamespace(perf_counter=itertools.count().__next__)
    monkeypatch.setattr(monitor, "time", clock)
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    p, _ = models.generated(60, 90)
    result = pdhg.solve(p, time_limit=looks, **ENDLESS)
    assert result.status == "time_limit" and result.seconds <= looks + 2
    assert (result.iterations > 0) == (looks == 200)
    assert result.objective == pytest.approx(reference.measures(p, result.x, result.y)["objective"])


def test_a_large_model_stops_early_enough_to_check_its_answer(monkeypatch, policy):
    now, assess = [0.0], Verifier.assess

    def slowly(*arguments):
        now[0] += 10
        return assess(*arguments)

    def tick(_):
        now[0] += 1

    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    policy(slow_to_verify=0, full_size=1)
    monkeypatch.setattr(Verifier, "assess", slowly)
    result = pdhg.solve(models.generated(60, 90)[0], time_limit=80, callback=tick, **ENDLESS)
    assert result.status == "time_limit" and result.iterations and 35 < result.seconds <= 80


def test_a_set_up_in_runs_of_rows_changes_nothing(monkeypatch):
    p, _ = models.with_optimum(models.with_lengths([1500, 3, 0, 300, *[4] * 40, 1100], 1600))
    whole = pdhg.solve(p, max_iterations=80, **ENDLESS)
    monkeypatch.setattr("pdhg_kernels.csr.RUN", 50)
    monkeypatch.setattr("pdhg_kernels.cpu.team.WORTH_SHARING", 0)
    assert np.array_equal(pdhg.solve(p, max_iterations=80, **ENDLESS).x, whole.x)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_and_a_callback_return_the_best_point(threads):
    def press_ctrl_c(progress):
        if progress.iterations >= 200:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(10)

    p, _ = models.generated(4000, 9000, 12)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        pressed = pdhg.solve(p, callback=press_ctrl_c, threads=threads, **ENDLESS)
    finally:
        signal.signal(signal.SIGINT, before)
    asked = pdhg.solve(p, callback=lambda progress: progress.iterations >= 200, **ENDLESS)
    assert pressed.status == asked.status == "interrupted"
    assert np.array_equal(pressed.x, asked.x) and asked.residuals.primal < 0.01


def test_an_error_in_the_callback_is_the_callers():
    with pytest.raises(ZeroDivisionError):
        pdhg.solve(models.workshop(), callback=lambda _: 1 / 0)


def test_a_problem_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 20 << 20)
    p = pdhg.Problem(np.ones(200_000), sp.eye_array(200_000), 1, 2)
    with pytest.raises(pdhg.InputError, match=r"needs about \d+ MiB of memory, but 20 MiB"):
        pdhg.solve(p)


def test_the_work_on_a_basis_is_on_the_clock(monkeypatch):
    p, now, go_on = models.workshop(), [0.0], threading.Event()
    basis = pdhg.solve(p, vertex=True).basis

    def endless(matrix):
        now[0] += 10
        go_on.wait(10)
        return splu(matrix)

    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(monitor, "compile_seconds", lambda: 0)
    with monkeypatch.context() as patch:
        patch.setattr("scipy.sparse.linalg.splu", endless)
        result = (solver := pdhg.Solver(p, warm_start=basis)).solve(time_limit=5)
    go_on.set()
    assert (result.status, result.seconds) == ("time_limit", 10)
    assert solver.solve().iterations == 0


@pytest.mark.parametrize("by_command", [False, True])
def test_a_factorisation_that_is_still_running_does_not_spoil_the_exit(by_command, tmp_path):
    """A program waits for it. The command does not, so its basis is one that takes minutes."""
    n, rng = 40_000 if by_command else 4000, np.random.default_rng(0)
    places = rng.integers(n, size=4 * n), np.arange(n).repeat(4)
    A = sp.csr_array((rng.normal(size=4 * n), places), (n, n)) + 5 * sp.eye_array(n)
    pdhg.write(pdhg.Problem(np.ones(n), A, 1, 1), tmp_path / "m.mps")
    lines = "".join(f" XL C{k + 1} R{k + 1}\n" for k in range(n))
    (tmp_path / "m.bas").write_text(f"NAME\n{lines}ENDATA\n")
    code = "import pdhg; print(pdhg.solve(pdhg.read('m.mps'), time_limit=0.3, warm_start='m.bas'))"
    command = "-m pdhg m.mps --quiet --time-limit 0.5 --warm-start m.bas".split()
    words = [sys.executable, *(command if by_command else ["-c", code])]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (by_command, b"") and b"time_limit" in done.stdout


def test_nobody_waits_at_exit_for_work_that_was_abandoned():
    code = """
import threading, highspy, pdhg
highspy.Highs.run = lambda _: threading.Event().wait()
p = pdhg.Problem([1] * 15_000, [[1] * 15_000], 1, 2)  # too large for a brief call
print(pdhg.solve(p, vertex=True, time_limit=0.5).status)
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120)
    assert output.strip() == "time_limit"
