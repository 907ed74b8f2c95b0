"""`pdhg.write` and `pdhg.write_solution`."""

import bz2
import contextlib
import gzip
import itertools
import lzma
import os
from pathlib import Path
from typing import Any

from pdhg.errors import InputError, printable
from pdhg.formats import basis_writer, escapes, lp_writer, mps_writer, solutions
from pdhg.formats.solutions import names_of
from pdhg.problem import Problem, require_problem
from pdhg.report.target import PathLike, atomic
from pdhg.result import Result
from pdhg_kernels.text.numbers import LONGEST_TOKEN

_FORMATS: dict[str, Any] = {
    ".mps": (mps_writer.mps_lines, mps_writer.BAD_CHARACTER, mps_writer.bad_start),
    ".lp": (lp_writer.lp_lines, lp_writer.BAD_CHARACTER, lp_writer.bad_start),
}
_COMPRESSORS: dict[str, Any] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", 6, stream, mtime=0),
    ".bz2": lambda stream: bz2.BZ2File(stream, "wb"),
    ".xz": lambda stream: lzma.LZMAFile(stream, "wb"),
}


def format_of(path: PathLike) -> tuple[Any, Any]:
    """The format that a path's extension names, and its compressor if it has one."""
    stem, suffix = os.path.splitext(Path(path).name.lower())
    if compress := _COMPRESSORS.get(suffix):
        suffix = os.path.splitext(stem)[1]
    if suffix not in _FORMATS:
        raise InputError(
            f"{printable(os.fsdecode(path))}: a model file must end in .mps or .lp, "
            "optionally followed by .gz, .bz2 or .xz"
        )
    return _FORMATS[suffix], compress


def _require_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a path, not {type(path).__name__}")


def write_solution(result: Result, path: PathLike) -> None:
    """Write the values as .sol, .json or .csv, or a vertex's basis as .bas."""
    if not isinstance(result, Result):
        raise InputError(f"result must be a pdhg.Result, not {type(result).__name__}")
    _require_path(path)
    if Path(path).suffix.lower() != ".bas":
        solutions.write_solution(result, os.fspath(path))
    elif result.basis is None:
        raise InputError("the result has no basis; solve with vertex=True")
    else:
        basis_writer.write_basis(result, os.fspath(path))


def write(problem: Problem, path: PathLike) -> None:
    """Write a model as .mps or .lp, compressed if the path goes on with .gz, .bz2 or .xz.

    `read` gives back the same problem, to the last bit of each number. The file appears whole or
    not at all.

    Raises:
        InputError: if the path cannot be written, or the format cannot hold the model.
    """
    require_problem(problem)
    _require_path(path)
    (lines_of, bad_character, bad_start), compress = format_of(path)
    names = names_of(problem, *problem.A.shape)
    rows, columns, escaped = escapes.fit_names(*names, bad_character, bad_start)
    for name in itertools.chain(rows, columns):
        if len(name.encode()) > LONGEST_TOKEN:
            raise InputError(f"the name '{printable(name, 40)}' takes over {LONGEST_TOKEN} bytes")
    lines = lines_of(problem, rows, columns, escaped)
    with atomic(path) as raw, (compress or contextlib.nullcontext)(raw) as stream:
        while batch := list(itertools.islice(lines, 10_000)):
            stream.write("".join(batch).encode())
