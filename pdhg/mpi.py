"""Solves that are shared among the ranks of an MPI job. Needs the `mpi` extra."""

import dataclasses
import functools
import zlib
from collections.abc import Callable
from typing import Any

from pdhg.driver import interrupts
from pdhg.driver.monitor import Monitor
from pdhg.driver.solve import Solve
from pdhg.engines.mpi.engine import MpiEngine
from pdhg.engines.mpi.group import Group
from pdhg.errors import InputError
from pdhg.model import memory
from pdhg.options import Options
from pdhg.problem import Problem, require_continuous, require_problem
from pdhg.result import Progress, Result
from pdhg.solver.log import opened_log
from pdhg.solver.warm_start import resolve

__all__ = ["solve"]

_DEFAULTS = {"presolve": False, "working_set": False, "threads": 1}
_MAY_DIFFER = "threads", "warm_start", "callback", "verbose"


def solve(part: Problem, comm: Any, **options: Any) -> Result:
    """Solve the problem whose rows are those of all the ranks' parts. Every rank must call this.

    Each part has its own rows, or none, and the same columns, costs and bounds. Every rank gets the
    same status and objective, the whole `x`, and `y` for its own rows. `presolve` and `working_set`
    are off, `threads` is 1 unless given, and only rank 0 prints.

    Raises:
        InputError: on every rank, if any rank's input is bad.
    """
    if not hasattr(comm, "Dup"):
        raise InputError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    group = Group(comm.Dup())
    try:
        with group.aborting():
            return _solve(part, group, options)
    finally:
        group.comm.Free()


def _solve(part: Problem, group: Group, keywords: dict[str, Any]) -> Result:
    with group.together():
        options = _distributed_options(keywords)
        start = resolve(require_problem(part), options.warm_start)
        if not options.relax:
            require_continuous(part)
        if start.point is None and start.basis is not None:
            raise InputError("a basis cannot start a solve under MPI; give a solution")
    facts = group.gather(_shared_facts(part, options, start.point))
    # The columns' entries are dealt out evenly, whoever holds their rows.
    nonzeros = max(part.A.nnz, group.total(part.A.nnz) // group.size)
    needs = group.on_this_host(
        memory.estimate_for_rank(len(part.row_lower), len(part.c), nonzeros, group.size)
    )
    with group.together():
        memory.require(sum(needs), f"solving this problem on {len(needs)} ranks of one host")
        for rank, theirs in enumerate(facts):
            for name in (name for name in theirs if theirs[name] != facts[0][name]):
                raise InputError(f"{name} differs between rank 0 and rank {rank}")
    if group.any(options.callback):
        options = dataclasses.replace(options, callback=_shared(options.callback, group))
    size = group.total(part.A.shape[0]), part.A.shape[1], group.total(part.A.nnz)
    with opened_log(size, options, group.rank == 0) as log, interrupts.deferred():
        build = functools.partial(MpiEngine, group)
        whole = Solve(part, Monitor(options, group, log), build, start)
        return whole.result(whole.advance())


def _distributed_options(keywords: dict[str, Any]) -> Options:
    options = Options._from_keywords(_DEFAULTS | keywords)
    for name, allowed in (
        ("presolve", [False]),
        ("working_set", [False]),
        ("vertex", [False]),
        ("preconditioner", ["diagonal", "auto"]),
        ("method", ["halpern"]),
        ("device", ["cpu", "auto"]),
    ):
        if (value := getattr(options, name)) not in allowed:
            raise InputError(f"{name}={value!r} does not work under MPI; use {name}={allowed[0]!r}")
    return dataclasses.replace(options, preconditioner="diagonal")


def _shared_facts(part: Problem, options: Options, start: Any) -> dict[str, Any]:
    return {
        "the number of columns": len(part.c),
        **{name: zlib.crc32(getattr(part, name) + 0.0) for name in ("c", "lower", "upper")},
        "offset": part.offset,
        "maximize": part.maximize,
        "relaxed": part.relaxed,
        "integers": None if part.integers is None else zlib.crc32(part.integers.data),
        "warm_start x": start and zlib.crc32(start[0] + 0.0),
        **{name: value for name, value in vars(options).items() if name not in _MAY_DIFFER},
    }


def _shared(callback: Callable[[Progress], object] | None, group: Group) -> Any:
    def tell(progress: Progress) -> bool:
        with group.together():
            stop = callback is not None and bool(callback(progress))
        return stop

    return tell
