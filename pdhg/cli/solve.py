"""`pdhg solve`: reads a model, solves it, and writes what was asked for."""

import argparse
import json
import os
import sys
import warnings
from typing import Any

import pdhg
from pdhg.cli import summary
from pdhg.cli.arguments import solver_options
from pdhg.driver import interrupts
from pdhg.errors import InputError, printable
from pdhg.formats import solutions
from pdhg.formats.solution_reader import would_be_lost
from pdhg.problem import assemble, require_continuous
from pdhg.report import log_file
from pdhg.report.plotting import picture_format
from pdhg.report.target import require_writable
from pdhg.solver import require_means, warm_start


def run(arguments: argparse.Namespace) -> int:
    options = checked_options(arguments)
    with log_file.logging_to(arguments.log):
        problem, options = load(arguments, options)
        with interrupts.deferred():  # a signal may stop the solve, but not lose its answer
            result = pdhg.solve(problem, **options)
            failure = save(result, arguments)
        return deliver(problem, result, arguments, failure)


def require_apart(model: str, *targets: str | None, role: str = "the model file") -> None:
    """Refuse an output file that cannot be written, or is the model or another output."""
    seen = {os.path.realpath(model): role} if os.path.isfile(model) else {}
    for path in filter(None, targets):
        require_writable(path)
        place, exists = os.path.realpath(path), os.path.exists(path)
        if exists and os.path.isfile(model) and os.path.samefile(path, model):
            place = os.path.realpath(model)
        if place in seen:
            raise InputError(
                f"{printable(path)}: this is {seen[place]}, which would be overwritten"
            )
        if not exists or os.path.isfile(path):
            seen[place] = "another of the run's files"


def checked_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options, after every check that can spare the user a wasted wait."""
    options = solver_options(arguments)
    require_means(pdhg.Options(**options))
    if arguments.output is not None:
        solutions.format_of(arguments.output)
    if arguments.plot is not None:
        picture_format(arguments.plot)
    require_apart(arguments.file, arguments.output, arguments.plot, arguments.basis, arguments.log)
    if arguments.warm_start is not None:
        require_apart(arguments.warm_start, arguments.log, role="the warm start")
    return options


def load(
    arguments: argparse.Namespace, options: dict[str, Any]
) -> tuple[pdhg.Problem, dict[str, Any]]:
    problem = pdhg.read(arguments.file)
    if not arguments.relax:
        require_continuous(problem, "--relax")
    if arguments.maximize:
        problem = assemble(**vars(problem) | {"maximize": True})
    if arguments.warm_start is not None:
        options = options | {"warm_start": warm_start.resolve(problem, arguments.warm_start)}
    return problem, options


def save(result: pdhg.Result, arguments: argparse.Namespace) -> InputError | None:
    """Write the answer's files. An error is returned, so that the summary is still shown."""
    try:
        if (path := arguments.output) is not None and would_be_lost(path, result):
            warnings.warn(f"{printable(path)} is kept, as this run has no answer", stacklevel=1)
        elif path is not None:
            solutions.write_result(result, path, solutions.format_of(path))
        if arguments.basis is not None and result.basis is not None:
            solutions.write_result(result, arguments.basis, solutions.as_basis)
    except InputError as error:
        return error
    return None


def deliver(
    problem: pdhg.Problem,
    result: pdhg.Result,
    arguments: argparse.Namespace,
    failure: InputError | None,
) -> int:
    ranges, conflict, is_vertex = None, None, result.basis is not None
    try:
        if failure is not None:
            raise failure
        if arguments.plot is not None:
            result.plot(arguments.plot)
        if arguments.sensitivity and is_vertex:
            ranges = result.sensitivity()
        if arguments.conflict and result.status == "infeasible":
            limit = arguments.time_limit
            left = None if limit is None else max(limit - result.seconds, 0.0)
            conflict = pdhg.find_conflict(problem, result, left)
    finally:
        log_file.write(f"\n{summary.text(result)}" + (f"\n\n{conflict}" if conflict else ""))
        if arguments.json:
            fields = solutions.scalar_fields(result) | {"worst": summary.worst_fields(result)}
            fields |= summary.value_fields(problem, result) if arguments.print else {}
            fields |= {"sensitivity": summary.range_fields(result, ranges)} if ranges else {}
            if arguments.conflict:
                fields["conflict"] = conflict and summary.conflict_fields(conflict)
            print(json.dumps(fields, allow_nan=False))
        else:
            values = summary.value_tables(problem, result) if arguments.print else None
            print(*filter(None, (summary.text(result), values, ranges, conflict)), sep="\n\n")
    if (arguments.basis is not None or arguments.sensitivity) and not is_vertex:
        print("error: there is no optimal vertex, and so no basis or ranges", file=sys.stderr)
        return 1
    return 0 if result.status == "optimal" else 1
