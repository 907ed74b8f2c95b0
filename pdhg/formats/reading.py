"""`pdhg.read`: finds a model file's format, and hands it to that reader."""

import contextlib
import re
import warnings

import numpy as np

from pdhg.formats import escapes
from pdhg.formats.draft import to_problem
from pdhg.formats.lp_reader import read_lp
from pdhg.formats.mps_reader import read_mps
from pdhg.formats.source import File, Source
from pdhg.problem import Problem

_LP_START = re.compile(rb"(min|max)(imi[sz]e|imum)?\b|subject\b|such\b|st\b|s\.t\.", re.IGNORECASE)


def read(file: File) -> Problem:
    """Read a model in MPS (fixed or free) or CPLEX LP format, as UTF-8 text.

    `file` is a path, an open file, or "-" for standard input. The format and the compression (gzip,
    bzip2, xz) are found from the content.

    Raises:
        InputError: naming the file, the line and the cause.
    """
    with contextlib.closing(Source(file)) as source, np.errstate(all="ignore"):
        is_lp = _LP_START.match(source.body) or source.remarks.lstrip().startswith(b"\\")
        draft = read_lp(source) if is_lp else read_mps(source)
    if source.says(escapes.RANGES_NOTE):
        escapes.restore_ranges(draft)
    if source.says(escapes.NAMES_NOTE):
        escapes.restore_names(draft, source)
    problem = to_problem(draft, source, source.says(escapes.RELAXED_NOTE))
    for text in source.warnings.values():
        warnings.warn(text, stacklevel=2)
    return problem
