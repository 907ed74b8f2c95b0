"""The labels of pandas objects. pandas is never imported: whoever passes one has done so."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any


def is_pandas(value: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def _as_series(value: Any) -> Any:
    if is_pandas(value, "DataFrame") and 1 in value.shape:
        return value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    return value if is_pandas(value, "Series") else None


def _is_plain(index: Any) -> bool:
    """It only counts from 0, as pandas does where there are no labels."""
    return index.dtype.kind in "iu" and index.tolist() == list(range(len(index)))


def align(
    axis: Any, names: Sequence[str] | None, vectors: dict[str, Any]
) -> tuple[dict[str, Any], Sequence[str] | None]:
    """The vectors of one side in one order, and its names.

    The order is that of `axis`, which labels the matrix; or of `names`, if they are the labels; or
    else of the first Series.
    """
    series = {name: s for name, value in vectors.items() if (s := _as_series(value)) is not None}
    indexes = [axis] * (axis is not None) + [s.index for s in series.values()]
    labelled = next((index for index in indexes if not _is_plain(index)), None)
    if labelled is None:
        return vectors, names
    order = [str(label) for label in labelled]
    if axis is None and names is not None and sorted(order) == sorted(map(str, names)):
        order = list(names)
    elif sorted(order) == sorted(map(str, indexes[0])):
        order = [str(label) for label in indexes[0]]
    aligned = dict(vectors)
    for name, values in series.items():
        own = [str(label) for label in values.index]
        places = {label: k for k, label in enumerate(own)}
        if len(places) == len(order) == len(own) and places.keys() == set(order):
            aligned[name] = values.to_numpy()[[places[label] for label in order]]
        elif own != order and len(own) == len(order) and not _is_plain(values.index):
            text = f"the labels of {name} do not match the others, so it is taken by position"
            warnings.warn(text, stacklevel=3)
    usable = len(set(order)) == len(order) and order != [str(k) for k in range(len(order))]
    return aligned, order if names is None and usable else names


def axis_of(names: Sequence[str] | None, vectors: dict[str, Any]) -> Any:
    """Names as an index, if any of the vectors has labels to match with them."""
    if names is None or all(_as_series(value) is None for value in vectors.values()):
        return None
    return sys.modules["pandas"].Index(names)
