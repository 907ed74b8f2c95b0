"""`pdhg.read`: finds a model file's format, and hands it to that reader."""

import itertools
import re
import warnings

import numpy as np

from pdhg.errors import InputError
from pdhg.formats import escapes, foreign
from pdhg.formats.draft import to_problem
from pdhg.formats.lp_reader import read_lp
from pdhg.formats.mps_reader import read_mps
from pdhg.formats.source import File, Source
from pdhg.problem import Problem

_FIRST_WORD = re.compile(rb"[^\x00- ]")
_LP_START = re.compile(
    rb"\\|(min|max)(imi[sz]e|imum)?\b|subject\b|such\b|st\b|s\.t\.", re.IGNORECASE
)


def read(file: File) -> Problem:
    """Read a model in MPS (fixed or free) or CPLEX LP format.

    `file` is a path, an open file, or "-" for standard input. The format, the compression (gzip,
    bzip2, xz) and the encoding are found from the content. A warning says so when integrality is
    dropped, or when the model depends on a convention on which readers disagree.

    Raises:
        InputError: naming the file, the line and the cause.
    """
    source = Source(file)
    stream, head = source.chunks(), b""
    try:
        for line, head in stream:
            if first := _FIRST_WORD.search(head):
                chunks = itertools.chain([(line, head)], stream)
                break
        else:
            raise source.error(None, "the file is empty")
        with np.errstate(all="ignore"):
            if _LP_START.match(head, first.start()):
                draft = read_lp(source, chunks)
            else:
                draft = read_mps(source, chunks, head)
    except InputError as error:
        if advice := foreign.advice_on(head):
            raise InputError(f"{source.name}: {advice}") from error
        raise
    finally:
        stream.close()
    if escapes.has_note(head, escapes.RANGES_NOTE):
        escapes.restore_ranges(draft)
    if escapes.has_note(head, escapes.NAMES_NOTE):
        escapes.restore_names(draft, source)
    problem = to_problem(draft, source, escapes.has_note(head, escapes.RELAXED_NOTE))
    for text in source.warnings:
        warnings.warn(text, stacklevel=2)
    return problem
