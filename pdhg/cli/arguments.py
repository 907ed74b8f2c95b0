"""The command line's grammar."""

import argparse
import difflib
import os
from dataclasses import fields
from typing import Any, NoReturn

from pdhg._version import __version__
from pdhg.errors import InputError, printable, suggest
from pdhg.options import Options

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("tol", "time_limit", "learning_rate", "feasibility_tol"), float),
    **dict.fromkeys(("max_iterations", "update_every", "threads"), float),  # so that 1e6 works
    **dict.fromkeys(
        ("criterion", "method", "online", "precision", "preconditioner", "scaling", "device"), str
    ),
    **dict.fromkeys(("normalize", "presolve", "working_set", "vertex", "relax"), bool),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today could become ambiguous with tomorrow's flag.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{printable(message, 1000)}. See '{self.prog} --help'.")


def _help_by_option() -> dict[str, str]:
    documented = (line.strip().partition(": ") for line in (Options.__doc__ or "").splitlines())
    return {name: text for name, _, text in documented}


def _add_solve_flags(solve: argparse.ArgumentParser) -> None:
    solve.add_argument("file", help="an MPS or LP file, compressed or not, or - for standard input")
    solve.add_argument("--maximize", action="store_true", help="maximise, whatever the file says")
    solve.add_argument("--output", metavar="FILE", help="write the solution: .sol, .json or .csv")
    solve.add_argument("--basis", metavar="FILE", help="write an MPS basis file; implies --vertex")
    solve.add_argument(
        "--sensitivity", action="store_true", help="print cost and side ranges; implies --vertex"
    )
    solve.add_argument(
        "--conflict", action="store_true", help="if infeasible, show which few constraints conflict"
    )
    solve.add_argument("--plot", metavar="FILE", help="draw the run: .png, .svg or .pdf")
    solve.add_argument(
        "--warm-start", metavar="FILE", help="start from a solution file or a basis file"
    )
    solve.add_argument("--log", metavar="FILE", help="keep a plain log, even with --quiet")
    solve.add_argument("--print", action="store_true", help="show nonzero values and binding rows")
    solve.add_argument("--json", action="store_true", help="print the result as one JSON object")
    solve.add_argument("--quiet", action="store_true", help="print no progress")
    solve.add_argument(
        "--verbose", action="store_false", dest="quiet", default=False, help="print progress [True]"
    )
    solve.add_argument("--mpi", action="store_true", help="share the solve among mpiexec's ranks")
    group, texts = solve.add_argument_group("solver options"), _help_by_option()
    for field in fields(Options):
        if kind := _TYPES.get(field.name):
            how: dict[str, Any] = {"type": kind, "metavar": "N" if kind is float else "NAME"}
            default = "" if field.default is None else f" [{field.default}]"
            group.add_argument(
                "--" + field.name.replace("_", "-"),
                help=texts.get(field.name, "") + default,
                **({"action": argparse.BooleanOptionalAction} if kind is bool else how),
            )


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="pdhg",
        description="A first-order solver for large linear programs.",
        epilog="'pdhg FILE' is short for 'pdhg solve FILE'.",
    )
    parser.add_argument("--version", action="version", version=f"pdhg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="build a supply-chain model and solve it")
    demo.add_argument("--seed", type=int, default=0)
    epilog = "Exit status: 0 optimal, 1 any other outcome, 2 bad input or usage."
    _add_solve_flags(commands.add_parser("solve", help="solve a model file", epilog=epilog))
    convert = commands.add_parser("convert", help="write a model in another format")
    convert.add_argument("file", help="an MPS or LP file, or - for standard input")
    convert.add_argument("target", help=".mps or .lp, and then .gz, .bz2 or .xz if wanted")
    ahead = commands.add_parser("compile", help="compile every kernel now, and not on first use")
    ahead.add_argument(
        "--gpu",
        nargs="+",
        metavar="SM",
        help="compute capabilities such as 90, or none [this machine's GPUs; or else all]",
    )
    ahead.add_argument("--quiet", action="store_true", help="print no progress")
    info = commands.add_parser("info", help="describe a model file, or else this machine")
    info.add_argument("file", nargs="?")
    if argv and argv[0] not in (*commands.choices, "-h", "--help", "--version"):
        near = difflib.get_close_matches(argv[0], commands.choices, 1)
        if near and argv[0].isalpha() and not os.path.exists(argv[0]):
            raise InputError(f"there is no command or file {argv[0]!r}. Did you mean {near[0]!r}?")
        argv = ["solve", *argv]
    arguments, unknown = parser.parse_known_args(argv)
    if flags := [word.partition("=")[0] for word in unknown if word.startswith("-")]:
        known = commands.choices[arguments.command]._option_string_actions
        raise InputError(f"unknown option {flags[0]!r}. {suggest(flags[0], known)}")
    if unknown:
        parser.error(f"unexpected argument {unknown[0]!r}")
    if getattr(arguments, "seed", 0) < 0:
        raise InputError("--seed must be 0 or more")
    return arguments


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in _TYPES if (value := getattr(arguments, name)) is not None}
    if arguments.basis is not None or arguments.sensitivity:
        if given.get("vertex") is False:
            raise InputError("--basis and --sensitivity need a vertex, which --no-vertex forbids")
        given["vertex"] = True
    return given | {"verbose": not arguments.quiet}
