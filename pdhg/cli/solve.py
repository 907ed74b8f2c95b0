"""`pdhg solve`."""

import argparse
import json
import os
from typing import Any

import pdhg
from pdhg.cli.arguments import solver_options
from pdhg.cli.summary import print_summary
from pdhg.engines.choice import require_device
from pdhg.errors import InputError
from pdhg.formats import solutions
from pdhg.report.target import require_writable


def run(arguments: argparse.Namespace) -> int:
    problem, options = prepare(arguments)
    return deliver(pdhg.solve(problem, **options), arguments)


def prepare(arguments: argparse.Namespace) -> tuple[pdhg.Problem, dict[str, Any]]:
    """Read the model, after every check that can spare the user a wasted wait."""
    options = solver_options(arguments)
    require_device(pdhg.Options(**options))
    if arguments.output is not None:
        solutions.format_of(arguments.output)
    if arguments.plot is not None:
        from pdhg.report.plotting import picture_format

        picture_format(arguments.plot)
    for path in arguments.output, arguments.plot:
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
    try:
        if arguments.output is not None:
            solutions.write_solution(result, arguments.output)
        if arguments.plot is not None:
            result.plot(arguments.plot)
    finally:
        if arguments.json:
            print(json.dumps(solutions.scalar_fields(result), allow_nan=False))
        else:
            print_summary(result)
    return 0 if result.status == "optimal" else 1
