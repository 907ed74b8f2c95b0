"""A reduced model, and the way back to the one it came from."""

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdhg.model.minimisation import Model
from pdhg.model.validation import Vector
from pdhg_kernels.csr import iteration_cost
from pdhg_kernels.jit import Flags, Ints, Longs
from pdhg_kernels.layout import COLUMNS


def _random_pairs(count: int) -> Vector:
    return np.random.default_rng(0).random((2, count))


_PROBES = _random_pairs(4096)  # making a generator costs a small model more than using it


class StageLimits(NamedTuple):
    """What a stage must gain, which costs it may move, and when it must stop."""

    least_gain: float  # the share of an iteration's work that it must save
    dearest: Vector  # each column's largest cost that may be added to others
    watch: Callable[[], None]


class Stage(abc.ABC):
    """Takes the model `before` to one that keeps only the given rows and columns."""

    def __init__(self, before: Model, rows: Ints, columns: Ints) -> None:
        self.before, self.rows, self.columns = before, rows, columns

    @abc.abstractmethod
    def restore_x(self, x: Vector, ray: bool) -> None:
        """Fill in what was removed, in place. For a ray, every finite bound counts as zero."""

    @abc.abstractmethod
    def restore_y(self, y: Vector, ray: bool) -> None:
        """Fill in the duals that were removed, in place. For a ray, the costs count as zero.

        Multipliers move by their signs alone, never by whether a bound looks active. That keeps
        the dual objective, however rough the point is.
        """

    def reduce_x(self, x: Vector) -> Vector:
        return x[self.columns]

    def reduce_y(self, y: Vector) -> Vector:
        return y[self.rows]


def _widened(values: Vector, kept: Ints, size: int, filling: float = 0.0) -> Vector:
    wide = np.full(size, filling) if filling else np.zeros(size)
    wide[kept] = values
    return wide


Places = list[tuple[Ints, Ints, tuple[int, int]]]


def in_original_places(places: Places, by_column: Vector, by_row: Vector) -> tuple[Vector, Vector]:
    """Put values in their original places, with NaN for what was removed."""
    for columns, rows, (m, n) in reversed(places):
        by_column = _widened(by_column, columns, n, np.nan)
        by_row = _widened(by_row, rows, m, np.nan)
    return by_column, by_row


@dataclass
class Reduction:
    """A reduced model and its stages. `witness` is a ray that presolve found, with its axis."""

    model: Model
    stages: tuple[Stage, ...] = ()
    witness: tuple[int, Vector] | None = None

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._restore_x(x, False), self._restore_y(y, False)

    def restore_ray(self, axis: int, ray: Vector) -> Vector:
        return self._restore_x(ray, True) if axis == COLUMNS else self._restore_y(ray, True)

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """Map a starting point into the reduced model."""
        for stage in self.stages:
            x, y = stage.reduce_x(x), stage.reduce_y(y)
        return x, y

    def kept(self, by_column: Vector, by_row: Vector) -> tuple[Vector, Vector]:
        """The values of the columns and rows that the reduced model keeps."""
        for stage in self.stages:
            by_column, by_row = by_column[stage.columns], by_row[stage.rows]
        return by_column, by_row

    def places(self) -> Places:
        """All that `in_original_places` needs, without the stages' matrices."""
        return [(stage.columns, stage.rows, stage.before.matrix.shape) for stage in self.stages]

    def _restore_x(self, x: Vector, ray: bool) -> Vector:
        for stage in reversed(self.stages):
            x = _widened(x, stage.columns, len(stage.before.c))
            stage.restore_x(x, ray)
        return x

    def _restore_y(self, y: Vector, ray: bool) -> Vector:
        for stage in reversed(self.stages):
            y = _widened(y, stage.rows, len(stage.before.row_lower))
            stage.restore_y(y, ray)
        return y

    def then(self, step: "Reduction") -> "Reduction":
        return Reduction(step.model, self.stages + step.stages, step.witness)


def size(model: Model) -> int:
    """The work of one iteration, in matrix entries."""
    return iteration_cost(model.matrix.nnz, sum(model.matrix.shape))


def probes(count: int) -> Vector:
    """Two random vectors, which are always the same."""
    return _PROBES[:, :count] if count <= _PROBES.shape[1] else _random_pairs(count)


def kept_and_numbers(keep: Flags) -> tuple[Ints, Ints]:
    """The indices to keep, and each index's place among them, or -1."""
    kept, numbers = keep.nonzero()[0], np.empty(len(keep), np.int32)
    numbers.fill(-1)
    numbers[kept] = np.arange(len(kept), dtype=np.int32)
    return kept.astype(np.int32), numbers


def unit_ray(axis: int, size: int, index: int, sign: float) -> tuple[int, Vector]:
    ray = np.zeros(size)
    ray[index] = sign
    return axis, ray


def tightest(
    lower: Vector, upper: Vector, targets: Ints, lowers: Vector, uppers: Vector
) -> tuple[Vector, Vector, tuple[Longs, Longs]]:
    """Tighten the targets' bounds with the offers, and list for each side the offers that won."""
    tightened, winners = [], []
    for bounds, offers, choose in (lower, lowers, np.maximum), (upper, uppers, np.minimum):
        best = bounds.copy()
        choose.at(best, targets, offers)
        won = np.flatnonzero((offers == best[targets]) & (offers != bounds[targets]))
        tightened.append(best)
        winners.append(won[np.unique(targets[won], return_index=True)[1]])
    return tightened[0], tightened[1], (winners[0], winners[1])
