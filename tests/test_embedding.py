"""The solver as a guest in someone else's program."""

import concurrent.futures
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from tests import models


def threaded_solve(seed):
    p, _ = models.generated(4000, 9000, 12, seed)
    return pdhg.solve(p, threads=2, device="cpu", max_iterations=200).x.tobytes()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("workers", ["threads", "fork", "spawn"])
def test_solves_run_side_by_side(workers):
    expected = list(map(threaded_solve, range(4)))
    if workers == "threads":
        pool = concurrent.futures.ThreadPoolExecutor(4)
    else:
        pool = concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context(workers))
    with pool:
        assert list(pool.map(threaded_solve, range(4), timeout=300)) == expected


def test_kernels_release_the_gil():
    """A worker waits inside compiled code. If it held the GIL, this thread would never go on."""
    code = "from pdhg_kernels.cpu.team import Team; t = Team(2); t._start(2); t.rest(); print('on')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stdout == "on\n"


def test_a_solve_leaves_the_process_as_it_found_it(capfd):
    def state():
        return (
            np.geterr(),
            gc.isenabled(),
            signal.getsignal(signal.SIGINT),
            threading.active_count(),
            {**os.environ},
        )

    for thread in threading.enumerate():  # HiGHS's, from an earlier test, soon ends by itself
        if thread.name == "pdhg-background":
            thread.join(30)
    with np.errstate(all="raise"):
        before = state()
        threaded_solve(0)
        pdhg.solve(models.infeasible())
        assert state() == before
    assert capfd.readouterr() == ("", "")


def test_a_vertex_leaves_the_caller_s_cores_and_threads_alone(monkeypatch):
    monkeypatch.setattr(os, "sched_setaffinity", lambda *_: pytest.fail("pinned"), raising=False)
    for p in models.workshop(), models.generated(500, 1000, 12)[0]:  # a brief call, and a long one
        assert pdhg.solve(p, vertex=True).basis is not None
    for thread in threading.enumerate():
        if thread.name == "pdhg-background":
            thread.join(30)
            assert not thread.is_alive()


@pytest.mark.parametrize("threads", [0, 1, 3])
def test_a_vertex_leaves_the_program_s_own_highs_as_it_was(threads):
    own = highs.given(models.workshop())
    own.resetThreadScheduler(True)
    if threads:
        own.setOptionValue("threads", threads)
        own.run()
    assert pdhg.solve(models.workshop(), vertex=True).sensitivity().cost("doors") == (0, 7.5)
    assert own.getThreadSchedulerNumThreads() == threads
    own.resetThreadScheduler(True)


def test_a_vertex_can_be_found_within_a_callback_of_highs():
    own, found = highs.given(models.generated(60, 90)[0]), []
    own.cbSimplexInterrupt.subscribe(
        lambda _: found.append(pdhg.solve(models.workshop(), vertex=True).basis)
    )
    own.run()
    assert found and all(isinstance(basis, pdhg.Basis) for basis in found)
    assert highs.outcome(own).status == "optimal"


def test_importing_and_solving_load_no_optional_library():
    code = (
        "import sys, pdhg; pdhg.solve(pdhg.Problem([1], [[1]], 1, 2));"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    optional = {
        "cupy",
        "numba_cuda_mlir",
        "mpi4py",
        "cvxpy",
        "pulp",
        "pyomo",
        "matplotlib",
        "highspy",
    }
    assert "pdhg" in loaded and not optional & set(loaded)


def test_an_install_with_nowhere_to_write_still_runs():
    """Root can write anywhere, so the probes of the cache's folders are made to fail."""
    code = """
import errno, tempfile
def refuse(*_, **__):
    raise OSError(errno.EROFS, "Read-only file system")
tempfile.TemporaryFile = refuse
import pdhg, pdhg_kernels.jit
print(pdhg.solve(pdhg.Problem([1], [[2]], 1, 2), presolve=False).objective)
print(pdhg_kernels.cache.writable_folder())
"""
    objective, cache = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert float(objective) == pytest.approx(0.5, rel=1e-3) and cache == "None"
