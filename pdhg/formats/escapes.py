"""How names and two-sided rows survive a format that cannot carry them.

A file that relies on either says so in a comment among its first lines. Other solvers read the
same model from it under other names; this package's readers restore the original.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from urllib.parse import unquote

import numpy as np

from pdhg.formats.draft import Draft
from pdhg.formats.source import Source

NAMES_NOTE = "pdhg format 1: names are percent-encoded"
RANGES_NOTE = "pdhg format 1: each variable named ~range... stands for the two sides of its row"
RELAXED_NOTE = "pdhg format 1: this is the LP relaxation of an integer model"
RANGE_PREFIX = "~range"
EMPTY_NAME = "%"


def _encode(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode("utf-8", "surrogatepass"))


def escape_names(
    names: Sequence[str], bad_character: re.Pattern[str], bad_start: Callable[[str], object]
) -> list[str]:
    """Percent-encode what the format forbids. `bad_character` must match % itself."""

    def escape(name: str) -> str:
        first = 1 if bad_start(name) else 0
        rest = bad_character.sub(lambda match: _encode(match[0]), name[first:])
        return _encode(name[:first]) + rest or EMPTY_NAME

    return list(map(escape, names))


def fit_names(
    rows: Sequence[str],
    columns: Sequence[str],
    bad_character: re.Pattern[str],
    bad_start: Callable[[str], object],
) -> tuple[Sequence[str], Sequence[str], bool]:
    """The names as a model file holds them, and whether they had to be escaped."""
    every = itertools.chain(rows, columns)
    if not any(bad_start(name) or bad_character.search(name.replace("%", "_")) for name in every):
        return rows, columns, False
    rows, columns = (escape_names(names, bad_character, bad_start) for names in (rows, columns))
    return rows, columns, True


def has_note(head: bytes, note: str) -> bool:
    return any(line[1:].strip() == note.encode() for line in head.split(b"\n", 4)[:4])


def unescape(name: str, source: Source) -> str:
    try:
        return "" if name == EMPTY_NAME else unquote(name, errors="surrogatepass")
    except UnicodeDecodeError:
        raise source.error(None, f"{source.quote(name.encode())} is not encoded UTF-8") from None


def restore_names(draft: Draft, source: Source) -> None:
    for names in draft.row_names, draft.col_names:
        names[:] = [unescape(name, source) for name in names]
        if len(set(names)) < len(names):
            raise source.error(None, "two percent-encoded names stand for the same name")


def restore_ranges(draft: Draft) -> None:
    """Fold `a·x − r = 0` with `lo ≤ r ≤ hi` back into `lo ≤ a·x ≤ hi`, unless it was edited."""
    marked = np.flatnonzero([name.startswith(RANGE_PREFIX) for name in draft.col_names])
    entries = draft.A[:, marked].tocoo()
    rows, columns = entries.row, marked[entries.col]
    intact = (entries.data == -1) & (draft.c[columns] == 0)
    intact &= (draft.row_lower[rows] == 0) & (draft.row_upper[rows] == 0)
    intact &= (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    rows, columns = rows[intact], columns[intact]
    draft.row_lower[rows], draft.row_upper[rows] = draft.lower[columns], draft.upper[columns]
    kept = np.delete(np.arange(len(draft.c)), columns)
    draft.A = draft.A[:, kept]
    draft.c, draft.lower, draft.upper = draft.c[kept], draft.lower[kept], draft.upper[kept]
    draft.col_names = [draft.col_names[j] for j in kept.tolist()]
