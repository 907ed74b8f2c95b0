"""How names and two-sided rows survive a format that cannot carry them.

A file that relies on either says so in a comment at its top. Other solvers read the
same model from it under other names; this package's readers restore the original.
"""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from pdhg.formats.draft import Draft
from pdhg.formats.source import Source, quote
from pdhg.report.tables import Names

NAMES_NOTE = "pdhg format 1: names are percent-encoded"
RANGES_NOTE = "pdhg format 1: each variable named ~range... stands for the two sides of its row"
RELAXED_NOTE = "pdhg format 1: this is the LP relaxation of an integer model"
RANGE_PREFIX = "~range"
EMPTY_NAME = "%"


def _encode(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode("utf-8", "surrogatepass"))


class NameRules(NamedTuple):
    """What a format forbids in a name. `bad_character` must match % itself."""

    bad_character: re.Pattern[str]
    bad_start: Callable[[str], object]

    def fit(self, names: Names) -> tuple[Names, bool]:
        """The names as the file holds them, and whether they had to be percent-encoded."""
        search, every = self.bad_character.search, itertools.chain(*names)
        if not any(self.bad_start(name) or search(name.replace("%", "_")) for name in every):
            return names, False
        return [list(map(self._escaped, some)) for some in names], True

    def _escaped(self, name: str) -> str:
        first = 1 if self.bad_start(name) else 0
        rest = self.bad_character.sub(lambda match: _encode(match[0]), name[first:])
        return _encode(name[:first]) + rest or EMPTY_NAME


def unescape(name: str, source: Source) -> str:
    try:
        return "" if name == EMPTY_NAME else unquote(name, errors="surrogatepass")
    except UnicodeDecodeError:
        raise source.error(None, f"{quote(name)} is not encoded UTF-8") from None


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
    intact = (entries.data == -1) & (draft.c[columns] == 0) & ~draft.integers[columns]
    intact &= (draft.row_lower[rows] == 0) & (draft.row_upper[rows] == 0)
    intact &= (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    rows, columns = rows[intact], columns[intact]
    draft.row_lower[rows], draft.row_upper[rows] = draft.lower[columns], draft.upper[columns]
    kept = np.delete(np.arange(len(draft.c)), columns)
    draft.A, draft.integers = draft.A[:, kept], draft.integers[kept]
    draft.c, draft.lower, draft.upper = draft.c[kept], draft.lower[kept], draft.upper[kept]
    draft.col_names = [draft.col_names[j] for j in kept.tolist()]
