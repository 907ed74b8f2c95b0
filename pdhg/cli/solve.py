"""`pdhg solve`."""

import argparse
import json
import os
import sys
from typing import Any

import pdhg
from pdhg.cli.arguments import solver_options
from pdhg.cli.summary import print_summary
from pdhg.errors import InputError
from pdhg.formats import solutions
from pdhg.formats.basis_writer import write_basis
from pdhg.report.target import require_writable
from pdhg.solver import require_means


def run(arguments: argparse.Namespace) -> int:
    problem, options = prepare(arguments)
    return deliver(pdhg.solve(problem, **options), arguments)


def prepare(arguments: argparse.Namespace) -> tuple[pdhg.Problem, dict[str, Any]]:
    """Read the model, after every check that can spare the user a wasted wait."""
    options = solver_options(arguments)
    require_means(pdhg.Options(**options))
    if arguments.output is not None:
        solutions.format_of(arguments.output)
    if arguments.plot is not None:
        from pdhg.report.plotting import picture_format

        picture_format(arguments.plot)
    for path in arguments.output, arguments.plot, arguments.basis:
        if path is not None:
            require_writable(path)
            if all(map(os.path.exists, (path, arguments.file))) and os.path.samefile(
                path, arguments.file
            ):
                raise InputError(f"{path}: this is the model file, which would be overwritten")
    problem = pdhg.read(arguments.file)
    if arguments.warm_start is not None:
        options["warm_start"] = solutions.read_start(arguments.warm_start, problem)
    return problem, options


def deliver(result: pdhg.Result, arguments: argparse.Namespace) -> int:
    ranges, is_vertex = None, result.basis is not None
    try:
        if arguments.output is not None:
            solutions.write_solution(result, arguments.output)
        if arguments.basis is not None and is_vertex:
            write_basis(result, arguments.basis)
        if arguments.plot is not None:
            result.plot(arguments.plot)
        if arguments.sensitivity and is_vertex:
            ranges = result.sensitivity()
    finally:
        if arguments.json:
            fields = solutions.scalar_fields(result)
            fields |= {"sensitivity": solutions.range_fields(result, ranges)} if ranges else {}
            print(json.dumps(fields, allow_nan=False))
        else:
            print_summary(result)
            print(f"\n{ranges}\n" if ranges else "", end="")
    if (arguments.basis is not None or arguments.sensitivity) and not is_vertex:
        print("error: there is no optimal vertex, and so no basis or ranges", file=sys.stderr)
        return 1
    return 0 if result.status == "optimal" else 1
