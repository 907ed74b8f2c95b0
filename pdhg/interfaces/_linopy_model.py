"""A linopy model as a Problem, and the labels and names that lead back to it."""

import bisect
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from linopy.common import format_coord

from pdhg.errors import InputError
from pdhg.interfaces import _common
from pdhg.model.lazy_names import LazyNames, distinct
from pdhg.model.validation import Vector
from pdhg.problem import Problem


class Arrays:
    """The variables or the constraints of a model. linopy gives each array a range of labels.

    It holds no reference to the model, which a kept `Result` would then keep alive.
    """

    def __init__(self, group: Any, labels: np.ndarray) -> None:
        self.labels = labels  # of each column or row of the problem
        self._spelt: dict[str, list[str]] = {}  # in full, of each array whose names might repeat
        self._ranges = {name: slice(*item.range) for name, item in group.items()}
        self._layouts = sorted(
            ((item.range[0], name, _indexes(item)) for name, item in group.items() if item.size),
            key=lambda layout: layout[0],
        )

    def names(self) -> LazyNames:
        """The names as linopy prints them, such as `flow[3, north]`."""
        return LazyNames(len(self.labels), self._name, self)

    def __eq__(self, other: Any) -> bool:
        def alike(own: Any, theirs: Any) -> bool:
            pairs = zip(own[2].values(), theirs[2].values(), strict=True)
            same_shape = own[:2] == theirs[:2] and len(own[2]) == len(theirs[2])
            return same_shape and all(a.dtype == b.dtype and a.equals(b) for a, b in pairs)

        if not isinstance(other, Arrays) or len(self._layouts) != len(other._layouts):
            return False
        same_labels = np.array_equal(self.labels, other.labels)
        return same_labels and all(map(alike, self._layouts, other._layouts))

    def find(self, position: int) -> tuple[str, dict[Any, Any]]:
        """A row's or column's array, by name, and its coordinates there."""
        name, indexes, place = self._locate(position)
        places = np.unravel_index(place, [len(index) for index in indexes.values()])
        return name, {d: index[k] for (d, index), k in zip(indexes.items(), places, strict=True)}

    def _locate(self, position: int) -> tuple[str, dict[Any, Any], int]:
        label = int(self.labels[position])
        found = bisect.bisect_right(self._layouts, label, key=lambda layout: layout[0])
        start, name, indexes = self._layouts[found - 1]
        return name, indexes, label - start

    def _name(self, position: int) -> str:
        name, indexes, place = self._locate(position)
        if name not in self._spelt:
            self._spelt[name] = []
            if any(map(_may_print_alike, indexes.values())):
                every = itertools.product(*indexes.values())
                self._spelt[name] = distinct([name + format_coord(each) for each in every])
        if self._spelt[name]:
            return self._spelt[name][place]
        return name + format_coord(self.find(position)[1])

    def by_label(self, values: np.ndarray) -> Vector:
        """The values in the order of linopy's labels, with NaN for what is masked."""
        spread = np.full(max((part.stop for part in self._ranges.values()), default=0), math.nan)
        spread[self.labels] = values
        return spread

    def by_array(self, values: np.ndarray) -> dict[str, Vector]:
        spread = self.by_label(values)
        return {name: spread[part] for name, part in self._ranges.items()}

    def recalled(self, arrays: dict[str, Vector], otherwise: Any = 0) -> Vector:
        """The values of the arrays that have kept their name and size."""
        values = self.by_label(np.full(len(self.labels), math.nan))
        for name, part in self._ranges.items():
            if name in arrays and len(arrays[name]) == part.stop - part.start:
                values[part] = arrays[name]
        return np.where(np.isnan(values[self.labels]), otherwise, values[self.labels])


def _may_print_alike(index: Any) -> bool:
    """Whether two coordinates may print alike, as 1 and "1" do, or some with commas."""
    if isinstance(index, pd.MultiIndex):
        return not index.is_unique or any(map(_may_print_alike, index.levels))
    if index.dtype.kind != "O":
        return not index.is_unique
    texts = {format_coord([label]) for label in index}
    return len(texts) < len(index) or any(", " in text for text in texts)


def _indexes(item: Any) -> dict[Any, Any]:
    dimensions = getattr(item, "coord_dims", None) or [d for d in item.dims if d != "_term"]
    coordinates, sizes = item.coords, item.sizes
    return {
        d: coordinates[d].to_index() if d in coordinates else pd.RangeIndex(sizes[d])
        for d in dimensions
    }


def translate(model: Any) -> tuple[Problem, Arrays, Arrays]:
    """The problem, its columns and its rows."""
    matrices = model.matrices
    with_sets = any("sos_type" in variable.attrs for _, variable in model.variables.items())
    others = with_sets or (matrices.vtypes == "S").any() or matrices.indicator_A is not None
    if others or model.is_quadratic:
        raise InputError("the model has quadratic, SOS, semi-continuous or indicator parts")
    A, b, sense = matrices.A, matrices.b, matrices.sense
    problem = Problem(
        matrices.c,
        sp.csr_array((len(b), len(matrices.lb))) if A is None else A,
        np.where(sense == "<", -np.inf, b),
        np.where(sense == ">", np.inf, b),
        matrices.lb,
        matrices.ub,
        maximize=model.objective.sense == "max",
        integers=matrices.vtypes != "C",
    )
    columns = Arrays(model.variables, matrices.vlabels)
    rows = Arrays(model.constraints, matrices.clabels)
    return _common.named(problem, rows.names(), columns.names()), columns, rows
