"""The labels of pandas and xarray objects. Neither is imported: whoever passes one has done so."""

import datetime
import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pdhg.errors import InputError, printable

Names = Sequence[str] | None
_MOST_SHOWN = 5


def _is(value: Any, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def _as_pandas(value: Any) -> Any:
    return value.to_pandas() if _is(value, "xarray", "DataArray") and 0 < value.ndim < 3 else value


def _as_series(value: Any) -> Any:
    if value is None or type(value) is np.ndarray:
        return None
    value = _as_pandas(value)
    if _is(value, "pandas", "DataFrame") and 1 in value.shape:
        return value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    return value if _is(value, "pandas", "Series") else None


def _is_plain(labels: Sequence[str]) -> bool:
    """Whether the labels only count from 0, as pandas's do by default."""
    return all(label == str(k) for k, label in enumerate(labels))


class _Texts(list[str]):
    """Labels as names. It keeps their values, by which 2020 equals 2020.0."""

    def __init__(self, index: Iterable[Any]) -> None:
        super().__init__(map(str, index))
        self.values = index


def axes(matrix: Any) -> tuple[Names, Names]:
    """The labels of a table's rows and columns."""
    table = _as_pandas(matrix)
    if not _is(table, "pandas", "DataFrame"):
        return None, None
    return _Texts(table.index), _Texts(table.columns)


def labelled_rows(name: str, matrix: Any) -> dict[str, Any]:
    """The rows of a matrix that is given as a list, if any of them has labels for its columns."""
    if isinstance(matrix, list | tuple) and any(_as_series(row) is not None for row in matrix):
        return {f"{name}[{i}]": row for i, row in enumerate(matrix)}
    return {}


def is_sequence(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def of_vector(value: Any) -> Names:
    return None if (series := _as_series(value)) is None else _Texts(series.index)


def values_of(vector: Any) -> list[Any]:
    return list(_as_series(vector))


def leading(candidates: Iterable[Names]) -> Names:
    """The labels that set the order: the first, unless those only count and others are unlike."""
    found = [labels for labels in candidates if labels is not None]
    telling = next((labels for labels in found if not _is_plain(labels)), None)
    if telling and _is_plain(found[0]) and not _share_a_label(found[0], telling):
        return telling
    return next(iter(found), None)


def align(axis: Names, names: Names, vectors: dict[str, Any]) -> tuple[dict[str, Any], Names]:
    """The vectors of one side of a new problem in one order, and that side's names.

    The order is that of `axis`, which labels the matrix; or of `names`, if they share labels with
    the vectors; or else of the first vector that has labels.
    """
    if (order := leading([axis, *map(of_vector, vectors.values())])) is None:
        return vectors, names
    if names is not None and order is not axis:
        order = names if _share_a_label(names, order) else order
    elif names is not None and not _is_plain(order):
        _require_in_place(names, _as_in(set(names), order))
    usable = len(set(order)) == len(order) and not _is_plain(order)
    aligned = {name: ordered(name, value, order) for name, value in vectors.items()}
    return aligned, tuple(order) if names is None and usable else names


def _require_in_place(names: Sequence[str], labels: Sequence[str]) -> None:
    """Names may replace a table's labels. If they move one, either could be the order meant."""
    given = set(names)
    for k, (name, label) in enumerate(zip(names, labels, strict=False)):
        if label != name and label in given:
            raise InputError(
                f"the names put '{printable(name)}' at position {k}, where A has the label "
                f"'{printable(label)}'. Leave the names out, or put A in their order"
            )


def align_to(names: Names, size: int, vectors: dict[str, Any]) -> dict[str, Any]:
    """The vectors in the order of an existing problem. Without names, positions are its labels."""
    if all(_as_series(value) is None for value in vectors.values()):
        return vectors
    order = names or _Texts(range(size))
    return {name: ordered(name, value, order) for name, value in vectors.items()}


def ordered(name: str, value: Any, order: Sequence[str]) -> Any:
    """A labelled vector's values in that order."""
    if (series := _as_series(value)) is None:
        return value
    return series.to_numpy()[_positions(name, _Texts(series.index), order)]


def ordered_rows(name: str, table: Any, order: Sequence[str]) -> Any:
    """Put the rows of a labelled table, or of a Series of pairs, in that order."""
    if (own := axes(table)[0] or of_vector(table)) is None:
        return table
    return np.array(table.to_numpy().tolist())[_positions(name, own, order)]


def ordered_columns(name: str, matrix: Any, order: Sequence[str]) -> Any:
    """Put the columns of a labelled table, or of a list of labelled rows, in that order."""
    if (own := axes(matrix)[1]) is not None:
        return np.asarray(matrix)[:, _positions(name, own, order)]
    return [ordered(*row, order) for row in labelled_rows(name, matrix).items()] or matrix


def _as_in(known: set[str], own: Sequence[str]) -> list[str]:
    """The labels, each spelt as the known name of its value, if there is one."""
    return [
        text if text in known else next(filter(known.__contains__, spellings(value)), text)
        for text, value in zip(own, getattr(own, "values", own), strict=True)
    ]


def _share_a_label(names: Sequence[str], own: Sequence[str]) -> bool:
    return not (known := set(names)).isdisjoint(_as_in(known, own))


def _positions(name: str, own: Sequence[str], order: Sequence[str]) -> list[int] | slice:
    """Where each label of `order` stands in `own`.

    Labels that only count, as pandas's do by default, say nothing unless `order` has one of them.
    """
    if list(own) == (order := list(order)):
        return slice(None)
    spelt = _as_in(known := set(order), own)
    places = {label: k for k, label in enumerate(spelt)}
    if spelt == order or (_is_plain(own) and known.isdisjoint(places)):
        return slice(None)
    if len(places) == len(order) == len(own) and places.keys() == known:
        return [places[label] for label in order]
    faults = {
        "has": [label for label in places if label not in known],
        "lacks": [label for label in order if label not in places],
        "repeats": [label for k, label in enumerate(spelt) if places[label] != k],
    }
    found = "; it ".join(f"{verb} {_listed(labels)}" for verb, labels in faults.items() if labels)
    raise InputError(
        f"the labels of {name} do not match the others: it {found or 'has each only once'}. "
        "To go by position, pass a plain array"
    )


def _listed(labels: list[str]) -> str:
    shown = ", ".join(f"'{printable(label, 60)}'" for label in labels[:_MOST_SHOWN])
    return shown + (f" and {len(labels) - _MOST_SHOWN:,} more" if labels[_MOST_SHOWN:] else "")


def spellings(label: Any) -> Iterator[str]:
    """The names that a label may have been given: pandas stores 2, 2.0 and dates in its own way."""
    return map(str, _equals(label))


def _equals(label: Any) -> Iterator[Any]:
    yield label
    pandas = sys.modules.get("pandas")
    if isinstance(label, tuple):
        yield from itertools.product(*(list(_equals(part)) for part in label))
    elif isinstance(label, datetime.date | np.datetime64):
        moment = np.array(label, "M8[us]").item() if pandas is None else pandas.Timestamp(label)
        yield moment
        if moment.time() == datetime.time():
            yield moment.date()
    elif isinstance(label, datetime.timedelta | np.timedelta64) and pandas is not None:
        yield pandas.Timedelta(label)
    elif isinstance(label, int | float | np.number) and float(label).is_integer():
        whole = int(label)
        yield from (whole, float(whole), np.int64(whole) if abs(whole) < 2**63 else whole)
    elif isinstance(label, np.generic):
        yield label.item()
    elif isinstance(label, str) and label[:4].isdigit() and label[4:5] == "-":
        try:
            yield from _equals(datetime.datetime.fromisoformat(label))
        except ValueError:
            return
