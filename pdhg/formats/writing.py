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
from pdhg.formats import lp_writer, mps_writer, solutions
from pdhg.formats.solution_reader import would_be_lost
from pdhg.formats.solutions import write_result
from pdhg.problem import Problem, require_problem
from pdhg.report.tables import names_of
from pdhg.report.target import PathLike, atomic
from pdhg.result import Result
from pdhg_kernels.text.numbers import LONGEST_TOKEN

_FORMATS = {".mps": mps_writer, ".lp": lp_writer}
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
        cause = "a model file must end in .mps or .lp, optionally followed by .gz, .bz2 or .xz"
        raise InputError(f"{printable(str(path))}: {cause}")
    return _FORMATS[suffix], compress


def _require_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a path, not {type(path).__name__}")


def write_solution(result: Result, path: PathLike) -> None:
    """Write the values as .sol, .json or .csv, or a vertex's basis as .bas.

    Raises:
        InputError: if the result has no answer, such as an infeasible one, and the file has values.
    """
    if not isinstance(result, Result):
        raise InputError(f"result must be a pdhg.Result, not {type(result).__name__}")
    _require_path(path)
    is_basis = Path(path).suffix.lower() == ".bas"
    if not is_basis and would_be_lost(path, result):
        cause = f"it is kept, since this result is {result.status}; give a new path"
        raise InputError(f"{printable(str(path))}: {cause}")
    write_result(result, path, solutions.as_basis if is_basis else solutions.format_of(path))


def write(problem: Problem, path: PathLike) -> None:
    """Write a model as .mps or .lp, compressed if the path goes on with .gz, .bz2 or .xz.

    `read` gives back the same problem, to the last bit of each number. The file appears whole or
    not at all.

    Raises:
        InputError: if the path cannot be written, or the format cannot hold the model.
    """
    require_problem(problem)
    _require_path(path)
    writer, compress = format_of(path)
    (rows, columns), escaped = writer.NAMES.fit(names_of(problem, *problem.A.shape))
    for name in itertools.chain(rows, columns):
        if len(name.encode()) > LONGEST_TOKEN:
            raise InputError(f"the name '{printable(name, 40)}' takes over {LONGEST_TOKEN} bytes")
    lines = writer.lines(problem, rows, columns, escaped)
    with atomic(path) as raw, (compress or contextlib.nullcontext)(raw) as stream:
        while batch := list(itertools.islice(lines, 10_000)):
            stream.write("".join(batch).encode())
