"""`pdhg solve --mpi`: rank 0 reads the model, deals out its rows, and reports."""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdhg.cli import solve
from pdhg.cli.arguments import solver_options
from pdhg.driver import interrupts
from pdhg.engines.mpi.partition import balanced_cuts
from pdhg.errors import InputError
from pdhg.model.start import Start
from pdhg.problem import Problem, assemble
from pdhg.report import log_file
from pdhg.result import Result


def run(arguments: argparse.Namespace) -> int:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
            "In pdhg's checkout, run pip install '.[mpi]' mpich"
        ) from None
    from pdhg.engines.mpi.group import Group, SharedFailure, SharedInputError

    group = Group(MPI.COMM_WORLD)
    with contextlib.ExitStack() as log:
        try:
            with group.aborting():
                problem, result = _solve(group, arguments, log)
        except (SharedInputError, SharedFailure) as error:
            if group.rank == 0:  # one message is enough
                print(f"error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        if group.rank:
            return int(result.status != "optimal")
        return solve.deliver(problem, result, arguments, solve.save(result, arguments))


def _solve(
    group: Any, arguments: argparse.Namespace, log: contextlib.ExitStack
) -> tuple[Any, Result]:
    """Solve on all ranks. Rank 0 gets the whole result, and the problem if it is to print it."""
    from pdhg import mpi

    problem: Any = None
    with group.together():
        if not group.alone and {arguments.file, arguments.warm_start} & {"-", "/dev/stdin"}:
            raise InputError("--mpi cannot read standard input, which launchers cut short")
        mpi._distributed_options(solver_options(arguments))
        if group.rank == 0:
            options = solve.checked_options(arguments)
            log.enter_context(log_file.logging_to(arguments.log))
            problem, options = solve.load(arguments, options)
    if group.rank == 0:
        shares = _shares(problem, options, group.size)
        part, options = next(shares)
        for rank, share in enumerate(shares, 1):
            group.send(share, rank)
        problem = problem if arguments.print or arguments.conflict else None
    else:
        part, options = group.receive(0)
    log.enter_context(interrupts.deferred())  # until the answer is written
    result = mpi.solve(part, group.comm, **options)
    if group.rank:
        group.send(dataclasses.replace(result, **_NOT_BY_ROW), 0)
        return None, result
    return problem, _joined([result, *map(group.receive, range(1, group.size))])


_NOT_BY_ROW: dict[str, Any] = dict.fromkeys(("x", "reduced_costs", "primal_steps", "col_names"))


def _shares(problem: Problem, options: dict[str, Any], ranks: int) -> Iterator[tuple[Problem, Any]]:
    cuts, start = balanced_cuts(np.diff(problem.A.indptr), ranks), options.get("warm_start")
    by_row = ("A", "row_lower", "row_upper", *["row_names"] * (problem.row_names is not None))
    for rows in map(slice, cuts[:-1], cuts[1:]):
        part = assemble(**vars(problem) | {name: getattr(problem, name)[rows] for name in by_row})
        yield part, options | {"warm_start": start and _rows_of(start, rows)}


def _rows_of(start: Start, rows: slice) -> Start:
    return (
        start
        if start.point is None
        else Start((start.point[0], start.point[1][rows]), note=start.note)
    )


def _joined(results: list[Result]) -> Result:
    first = results[0]
    by_row = ["y", "row_activities", "dual_steps"]
    by_row += ["certificate"] * (first.status == "infeasible" and first.certificate is not None)
    whole: dict[str, Any] = {
        name: np.concatenate([getattr(result, name) for result in results]) for name in by_row
    }
    names = tuple(name for result in results for name in result.row_names or ())
    return dataclasses.replace(first, row_names=names or None, **whole)
