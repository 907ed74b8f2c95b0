"""What each rank of a test job runs: `python -m tests.mpi_jobs NAME`. A failed assertion aborts."""

import os
import signal
import sys
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

import pdhg
import pdhg.mpi
from bench.shared import recheck
from pdhg.cli.main import main
from pdhg.engines.mpi import group as groups
from pdhg.engines.mpi.engine import Halo
from pdhg.model import limits, memory
from tests import models, reference

COMM = MPI.COMM_WORLD
RANK, SIZE, LAST = COMM.Get_rank(), COMM.Get_size(), COMM.Get_rank() == COMM.Get_size() - 1


def part_of(p, idle_first=False):
    rows = np.array_split(np.arange(p.A.shape[0]), SIZE - idle_first)
    rows = ([np.arange(0)] * idle_first + rows)[RANK]
    sides = {name: getattr(p, name)[rows] for name in ("row_lower", "row_upper")}
    return models.changed(p, A=p.A[rows], row_names=None, **sides)


def solve_whole(p, idle_first=False, **options):
    """Solve in parts, check that the ranks agree, and join their rows."""
    result = pdhg.mpi.solve(part_of(p, idle_first), COMM, **options)
    shared = result.status, repr(result.objective), result.iterations, result.x.tobytes()
    assert len(set(COMM.allgather(shared))) == 1
    by_row = ["y", *["certificate"] * (result.status == "infeasible")]
    vars(result).update({n: np.concatenate(COMM.allgather(getattr(result, n))) for n in by_row})
    return result


@mock.patch("pdhg.engines.work.CHEAPER_THAN_A_CHECK", 0)  # one process checks as often as ranks
@mock.patch("bench.shared.recheck.FLOOR_SLACK", 1.0)
def verdicts():
    long_rows = models.with_optimum(models.with_lengths([1500, 300, *[4] * 40], 1600))[0]
    for p in models.generated(60, 90)[0], long_rows, models.workshop():
        for online in "movement", "none":
            alone = pdhg.solve(
                p,
                tol=1e-7,
                online=online,
                presolve=False,
                working_set=False,
                preconditioner="diagonal",
            )
            for idle_first in range(min(SIZE, 2)):
                shared = solve_whole(p, idle_first, tol=1e-7, online=online)
                reference.assert_optimal(p, shared, 1e-7)
                assert shared.objective == pytest.approx(alone.objective, rel=1e-5)
                for name in "objective", "primal", "dual", "step_spread":
                    early = (getattr(result.history[2], name) for result in (shared, alone))
                    np.testing.assert_allclose(*early, rtol=1e-5, atol=1e-9)
    reference.assert_infeasible(models.infeasible(), solve_whole(models.infeasible()))
    reference.assert_unbounded(models.unbounded(), solve_whole(models.unbounded()))
    p = models.generated()[0]
    stopped = solve_whole(p, max_iterations=40)
    rows, columns = recheck.entrywise(p, stopped.x, stopped.y)
    worst, first_rows = stopped.worst, np.cumsum([0, *COMM.allgather(len(part_of(p).row_lower))])
    own = rows[first_rows[worst.rank] :] if worst.kind == "row" else columns
    assert own[worst.index] == pytest.approx(max(*rows, *columns), rel=0.05)
    reference.assert_optimal(p, solve_whole(p, tol=1e-9, precision="mixed"), 1e-9)
    assert solve_whole(p, feasibility_tol=1e-9).residuals.primal <= 1e-9
    first = pdhg.mpi.solve(part_of(p), COMM)
    assert pdhg.mpi.solve(part_of(p), COMM, warm_start=first).iterations == 0
    assert pdhg.mpi.solve(pdhg.Problem([1], np.zeros((0, 1)), [], [], 2), COMM).objective == 2


def stops():
    p, endless = models.generated(60, 90)[0], {"tol": 1e-300, "criterion": "pdlp"}
    assert solve_whole(p, time_limit=0.2, **endless).status == "time_limit"
    assert solve_whole(p, max_iterations=77, **endless).iterations == 77
    stop = (lambda progress: progress.iterations >= 80) if LAST else None
    assert solve_whole(p, callback=stop, **endless).iterations == 80

    def press_ctrl_c(progress):
        if LAST and progress.iterations == 120:
            os.kill(os.getpid(), number)

    for number, handler in (
        (signal.SIGINT, signal.default_int_handler),
        (signal.SIGTERM, signal.SIG_DFL),
    ):
        signal.signal(number, handler)
        assert solve_whole(p, callback=press_ctrl_c, **endless).status == "interrupted"
        assert signal.getsignal(number) is handler


def bad_input():
    part = part_of(models.generated()[0])
    for message, problem, options in [
        (f"rank {SIZE - 1}: tol must be", part, {"tol": -1 if LAST else 1e-4}),
        (f"rank {SIZE - 1}: problem must be", None if LAST else part, {}),
        ("^c differs between rank 0 and", models.changed(part, c=part.c + LAST), {}),
        ("is integer.*relax=True", models.changed(part, integers=True), {}),
        ("^tol differs", part, {"tol": 1e-5 if LAST else 1e-4}),
        ("^presolve=True does not work under MPI", part, {"presolve": True}),
        ("^working_set=True", part, {"working_set": True}),
        ("^vertex=True", part, {"vertex": True}),
        ("^preconditioner='factored'", part, {"preconditioner": "factored"}),
        ("^method='pdlp'", part, {"method": "pdlp"}),
        ("^device='cuda'", part, {"device": "cuda"}),
    ]:
        with pytest.raises(pdhg.InputError, match=message):
            pdhg.mpi.solve(problem, COMM, **options)
    with pytest.raises(RuntimeError, match=f"rank {SIZE - 1}: ZeroDivisionError"):
        pdhg.mpi.solve(part, COMM, callback=lambda _: 0 / (not LAST))


def small_chunks():
    p, group = models.generated(60, 90)[0], groups.Group(COMM)
    whole = solve_whole(p)
    with mock.patch.object(groups, "CHUNK", 40):
        assert np.array_equal(solve_whole(p).x, whole.x)
        if RANK:
            models.assert_same(group.receive(0), p)
        for rank in range(1, SIZE * (RANK == 0)):
            group.send(p, rank)


def shared_host():
    """Memory that would do for one rank does not do for all, and a quota is divided."""
    part = part_of(models.generated(3000, 40_000, 30)[0])
    pdhg.mpi.solve(part, COMM, max_iterations=800)
    tracemalloc.start()
    pdhg.mpi.solve(part, COMM, max_iterations=800)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    needed = memory.estimate_for_rank(*part.A.shape, part.A.nnz, SIZE)
    assert peak <= needed
    with mock.patch.multiple(memory, available=lambda: 1.5 * needed, WORTH_ASKING=0):
        with pytest.raises(pdhg.InputError, match=f"on {SIZE} ranks of one host"):
            pdhg.mpi.solve(part, COMM)
    for quota, cores in (None, 12 // SIZE), (6.5, 6 // SIZE):
        with mock.patch.multiple(
            limits, allowed_cores=lambda: set(range(12)), cpu_quota=lambda q=quota: q
        ):
            assert groups.Group(COMM).own_cores() == cores


def crash_at_the_end():
    def fail(*_):
        raise MemoryError("planted")

    if RANK == 0:
        groups.Group.receive = fail
    main([os.environ["MODEL"], "--mpi", "--quiet"])


def crash():
    def fail(*_):
        raise MemoryError("planted")

    if LAST:
        Halo.exchange = fail
    pdhg.mpi.solve(part_of(models.generated()[0]), COMM)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
    print("done")
