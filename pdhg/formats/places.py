"""Where the names in a solution or basis file stand in the model."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pdhg.errors import InputError
from pdhg.formats import lp_writer, mps_writer
from pdhg.formats.source import Source, quote
from pdhg.report.tables import Names, labels

KINDS = "row", "variable"
Entry = tuple[int | None, str, str, Any]  # the line if known, one of KINDS, a name and a value


def _spellings(names: Names) -> Iterator[Names]:
    """The model's own names, those in our model files, and those that other tools make up."""
    yield names
    yield from (writer.NAMES.fit(names)[0] for writer in (mps_writer, lp_writer))
    pairs = list(zip(names, "RC", strict=True))
    yield [[f"{letter}{k:07}" for k in range(len(own))] for own, letter in pairs]
    for case in str.upper, str.lower:
        yield [
            [f"{case(letter)}{k}" for k in range(len(own))] if _is_default(own, letter) else own
            for own, letter in pairs
        ]


def _is_default(names: Sequence[str], letter: str) -> bool:
    return list(names) == labels(None, letter, len(names))


def placed(
    source: Source, entries: Iterable[Entry], names: Names, is_ours: bool = False
) -> tuple[list[dict[int, Any]], InputError | None]:
    """The values of the rows and of the columns by position, and an error about a name left over.

    A whole file has one spelling. For another tool's, that is the first which matches most names.
    """
    given: dict[tuple[str, str], tuple[int | None, Any]] = {}
    for line, kind, name, value in entries:
        if (kind, name) in given:
            raise source.error(line, f"{kind} {quote(name)} is given twice")
        given[kind, name] = line, value
    best: dict[tuple[str, str], int] = {}
    for spelling in itertools.islice(_spellings(names), 1 if is_ours else None):
        keys = (zip(itertools.repeat(kind), own) for kind, own in zip(KINDS, spelling, strict=True))
        found = {key: k for some in keys for k, key in enumerate(some) if key in given}
        if len(best := max(best, found, key=len)) == len(given):
            break
    values = [{k: given[key][1] for key, k in best.items() if key[0] == kind} for kind in KINDS]
    for kind, name in (key for key in given if key not in best):
        return values, source.error(given[kind, name][0], f"the model has no {kind} {quote(name)}")
    return values, None
