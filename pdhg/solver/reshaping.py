"""Adds rows and columns to a problem, removes them, and carries a start along."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdhg.errors import InputError, printable
from pdhg.model import labels, memory, validation
from pdhg.model.start import Learned, Start
from pdhg.model.statuses import BASIC, Statuses, nonbasic
from pdhg.problem import VECTORS, Problem, assemble

KINDS = "columns", "rows"
_NAMES, _PREFIXES = {"columns": "col_names", "rows": "row_names"}, {"columns": "C", "rows": "R"}
_BYTES_FOR_EACH = 48  # row or column: its vectors, twice over while they are joined


class Additions:
    """Rows and columns that wait to join a problem, so that each costs only its own size."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._counts = dict(zip(KINDS, problem.A.shape[::-1], strict=True))
        self._entries: list[tuple[np.ndarray, ...]] = []  # values, rows and columns
        self._vectors: dict[str, list[np.ndarray]] = {name: [] for name in VECTORS}
        self._names: dict[str, dict[str, None]] = {}  # in order; of a kind, once they are needed
        self._numbers = dict.fromkeys(KINDS, 0)  # of the last default name that was given

    @property
    def is_empty(self) -> bool:
        return not self._entries

    def add(self, kind: str, A: Any, names: Any, **vectors: Any) -> None:
        """Check and queue a block as the user gave it. If anything is bad, nothing changes."""
        other = KINDS[kind == "columns"]
        given = names if names is None or labels.is_sequence(names) else [names]
        block, axis = self._block(kind, other, A)
        count = block.shape[0]
        total = self._counts[kind] + count, self._counts[other]
        validation.require_shape("the problem, with A,", total[:: 1 if kind == "rows" else -1])
        memory.require(_BYTES_FOR_EACH * count, f"adding {count:,} {kind}")
        vectors, own = labels.align(
            axis, validation.names("names", given, count, f"new {kind}"), vectors
        )
        checked = {
            name: validation.vector(name, value, count, f"new {kind}", finite=name == "c")
            for name, value in vectors.items()
        }
        if own is not None or self._has_names(kind):
            self._name(kind, own, count)
        places = block.coords[0].astype(np.int64) + self._counts[kind], block.coords[1]
        self._entries.append((block.data, *(places if kind == "rows" else places[::-1])))
        for name, values in checked.items():
            self._vectors[name].append(values)
        self._counts[kind] += count

    def joined(self) -> Problem:
        old, shape = self._problem, (self._counts["rows"], self._counts["columns"])
        first = old.A.tocoo()
        values, *places = map(
            np.concatenate, zip((first.data, *first.coords), *self._entries, strict=True)
        )
        vectors = {
            name: validation.frozen(np.concatenate([getattr(old, name), *parts]))
            for name, parts in self._vectors.items()
        }
        names = {_NAMES[kind]: tuple(self._names[kind]) for kind in self._names}
        matrix = validation.canonical("A", sp.csr_array((values, places), shape))
        integers = old.integers
        if integers is not None:
            integers = validation.frozen(np.pad(integers, (0, shape[1] - len(integers))))
        return assemble(**vars(old) | vectors | names | {"A": matrix, "integers": integers})

    def _block(self, kind: str, other: str, A: Any) -> tuple[sp.coo_array, labels.Names]:
        """A row for each new row or column, in the problem's order; and the new ones' labels."""
        size, axes = self._counts[other], labels.axes(A)[:: 1 if kind == "rows" else -1]
        if labels.of_vector(A) is not None and axes[0] is None:  # a single one
            A = labels.align_to(self._known(other), size, {"A": A})["A"]
        elif kind == "rows" and (listed := labels.labelled_rows("A", A)):
            A = list(labels.align_to(self._known(other), size, listed).values())
        elif listed := labels.labelled_rows("A", A):
            axes = labels.leading(map(labels.of_vector, listed.values())), None
            A = labels.ordered_columns("A", A, axes[0] or ())
        elif axes[1] is not None:
            order = self._known(other) or [str(k) for k in range(size)]
            A = (labels.ordered_columns if kind == "rows" else labels.ordered_rows)("A", A, order)
        block = validation.entries("A", A, size, transposed=kind == "columns")
        if block.shape[1] != size:
            shape = block.shape[:: 1 if kind == "rows" else -1]
            raise InputError(f"A has shape {shape}, but the problem has {size} {other}")
        return block, axes[0]

    def _has_names(self, kind: str) -> bool:
        return kind in self._names or getattr(self._problem, _NAMES[kind]) is not None

    def _known(self, kind: str) -> Sequence[str] | None:
        return (
            list(self._names[kind]) if kind in self._names else getattr(self._problem, _NAMES[kind])
        )

    def _name(self, kind: str, own: Sequence[str] | None, count: int) -> None:
        """Name the new ones. Those without names get the ones that a file would give them."""
        known, prefix = self._names.get(kind), _PREFIXES[kind]
        if known is None:
            known = dict.fromkeys(
                self._known(kind) or (f"{prefix}{k + 1}" for k in range(self._counts[kind]))
            )
        if own is None:
            numbers = itertools.count(max(len(known), self._numbers[kind]) + 1)
            free = (name for k in numbers if (name := f"{prefix}{k}") not in known)
            own, self._numbers[kind] = list(itertools.islice(free, count)), next(numbers) - 1
        for k, name in enumerate(own):
            if name in known:
                raise InputError(
                    f"names[{k}] is '{printable(name)}', which one of the {kind} has already"
                )
        known |= dict.fromkeys(own)
        self._names[kind] = known


def extended(start: Start, problem: Problem) -> Start:
    """The start for a larger problem: a new column is near zero, and a new row is slack."""
    rows, columns = problem.A.shape

    def padded(pair: Any, fill: Any, other: Any) -> tuple[Any, Any]:
        first = np.append(pair[0], np.broadcast_to(fill, columns)[len(pair[0]) :])
        return first, np.append(pair[1], np.full(rows - len(pair[1]), other, pair[1].dtype))

    point, basis, learned = start.point, start.basis, start.learned
    return Start(
        point and padded(point, 0.0, 0.0),
        basis and Statuses(*padded(basis, nonbasic(problem.lower, problem.upper), BASIC)),
        learned and Learned(*padded(learned, 1.0, 1.0), learned.weight),
    )


def without(problem: Problem, start: Start, kind: str, which: Any) -> tuple[Problem, Start]:
    names, size = getattr(problem, _NAMES[kind]), problem.A.shape[kind == "columns"]
    keep = ~_selected(which, names, size, kind)
    changes = {
        k: validation.frozen(getattr(problem, k)[keep]) for k in VECTORS if VECTORS[k] == kind
    }
    changes["A"] = validation.canonical(
        "A", problem.A[keep] if kind == "rows" else problem.A[:, keep]
    )
    changes[_NAMES[kind]] = names and tuple(itertools.compress(names, keep))
    if kind == "columns" and problem.integers is not None:
        changes["integers"] = validation.mask("integers", problem.integers[keep], keep.sum())

    def kept(pair: Any) -> tuple[Any, Any]:
        return (pair[0], pair[1][keep]) if kind == "rows" else (pair[0][keep], pair[1])

    point, basis, learned = start.point, start.basis, start.learned
    return assemble(**vars(problem) | changes), Start(
        point and kept(point),
        basis and Statuses(*kept(basis)),
        learned and Learned(*kept(learned), learned.weight),
    )


def _is_flag(item: Any) -> bool:
    return isinstance(item, bool | np.bool_)


def _selected(which: Any, names: Sequence[str] | None, size: int, kind: str) -> np.ndarray:
    """A mask, from a mask, positions or names. A whole number may be a position or a label."""
    if labels.of_vector(which) is not None:
        values = labels.values_of(which)
        if all(map(_is_flag, values)):
            values = labels.align_to(names, size, {"which": which})["which"]
        elif any(map(_is_flag, values)):
            k = next(k for k, value in enumerate(values) if not _is_flag(value))
            raise InputError(f"which[{k}] is {values[k]}, but a mask holds only True and False")
        which = list(values)
    mask = np.zeros(size, bool)
    if isinstance(which, slice):
        mask[which] = True
        return mask
    items = list(which) if labels.is_sequence(which) else [which]
    places = {name: k for k, name in enumerate(names or ())}
    if isinstance(which, tuple) and any(name in places for name in labels.spellings(which)):
        items = [which]
    if items and all(map(_is_flag, items)):
        if len(items) != size:
            raise InputError(
                f"the mask has {len(items)} entries, but the problem has {size} {kind}"
            )
        return np.array(items, bool)
    for k, item in enumerate(items):
        name = next(filter(places.__contains__, labels.spellings(item)), None) if places else None
        is_whole = isinstance(item, int | np.integer) and not isinstance(item, bool)
        if is_whole and -size <= item < size:
            if name is not None and places[name] != item % size:
                raise InputError(
                    f"which[{k}] is {item}, which is both a position and the name of another of "
                    f"the {kind}. Give the name as the text '{name}', or positions as a mask"
                )
            mask[item] = True
        elif name is not None:
            mask[places[name]] = True
        elif is_whole:
            raise InputError(f"which[{k}] is {item}, but the problem has {size} {kind}")
        else:
            raise InputError(f"which[{k}]: none of the {kind} is called '{printable(str(item))}'")
    return mask
