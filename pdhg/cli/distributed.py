"""`pdhg solve --mpi`: rank 0 reads the model, deals out its rows, and reports."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from pdhg.cli.solve import deliver, prepare
from pdhg.engines.mpi.partition import balanced_cuts
from pdhg.errors import InputError
from pdhg.problem import Problem, assemble
from pdhg.result import Result


def run(arguments: argparse.Namespace) -> int:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
            "In pdhg's checkout, run pip install '.[mpi]' mpich"
        ) from None
    from pdhg import mpi
    from pdhg.engines.mpi.group import Group

    group, first = Group(MPI.COMM_WORLD), MPI.COMM_WORLD.Get_rank() == 0
    try:
        with group.aborting():
            with group.together():
                shares = _deal(*prepare(arguments), group.size) if first else None
            part, options = group.comm.scatter(shares)
            del shares
        result = mpi.solve(part, group.comm, **options)
    except InputError:
        if first:  # one message is enough
            raise
        return 2
    results = group.comm.gather(result if first else dataclasses.replace(result, **_NOT_BY_ROW))
    return deliver(_joined(results), arguments) if first else int(result.status != "optimal")


_NOT_BY_ROW: dict[str, Any] = dict.fromkeys(("x", "reduced_costs", "primal_steps", "col_names"))


def _deal(problem: Problem, options: dict[str, Any], ranks: int) -> list[tuple[Problem, Any]]:
    cuts, shares = balanced_cuts(np.diff(problem.A.indptr), ranks), []
    for rows in map(slice, cuts[:-1], cuts[1:]):
        by_row = ("A", "row_lower", "row_upper", *["row_names"] * (problem.row_names is not None))
        part = assemble(**vars(problem) | {name: getattr(problem, name)[rows] for name in by_row})
        start = options.get("warm_start")
        shares.append((part, options | {"warm_start": start and (start[0], start[1][rows])}))
    return shares


def _joined(results: list[Result]) -> Result:
    first = results[0]
    by_row = ["y", "row_activities", "dual_steps"]
    by_row += ["certificate"] * (first.status == "infeasible" and first.certificate is not None)
    whole: dict[str, Any] = {
        name: np.concatenate([getattr(result, name) for result in results]) for name in by_row
    }
    names = tuple(name for result in results for name in result.row_names or ())
    return dataclasses.replace(first, row_names=names or None, **whole)
