"""A reduced model, and the way back to the one it came from."""

import abc
from dataclasses import dataclass

import numpy as np

from pdhg.model import Model
from pdhg.validation import Vector
from pdhg_kernels.jit import Ints
from pdhg_kernels.layout import COLUMNS


class Stage(abc.ABC):
    """Takes the model `before` to one that keeps only the given rows and columns."""

    def __init__(self, before: Model, rows: Ints, columns: Ints) -> None:
        self.before, self.rows, self.columns = before, rows, columns

    @abc.abstractmethod
    def restore_x(self, x: Vector, ray: bool) -> None:
        """Fill in what was removed, in place. For a ray, every finite bound counts as zero."""

    @abc.abstractmethod
    def restore_y(self, y: Vector, ray: bool) -> None:
        """Likewise. For a ray, the costs count as zero.

        Multipliers move by their signs alone, never by whether a bound looks active. That keeps
        the dual objective, however rough the point is.
        """

    def reduce_y(self, y: Vector) -> Vector:
        return y[self.rows]


def _widened(values: Vector, kept: Ints, size: int, filling: float = 0.0) -> Vector:
    wide = np.full(size, filling)
    wide[kept] = values
    return wide


@dataclass(frozen=True)
class Reduction:
    """`witness` is the side and vector of a ray of `model` that presolve came across."""

    model: Model
    stages: tuple[Stage, ...] = ()
    witness: tuple[int, Vector] | None = None

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._restore_x(x, False), self._restore_y(y, False)

    def restore_ray(self, side: int, ray: Vector) -> Vector:
        return self._restore_x(ray, True) if side == COLUMNS else self._restore_y(ray, True)

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """Map a starting point into the reduced model."""
        for stage in self.stages:
            x, y = x[stage.columns], stage.reduce_y(y)
        return x, y

    def spread(self, by_column: Vector, by_row: Vector) -> tuple[Vector, Vector]:
        """Put values in their original places, with NaN for what was removed."""
        for stage in reversed(self.stages):
            rows, columns = stage.before.A.shape
            by_column = _widened(by_column, stage.columns, columns, np.nan)
            by_row = _widened(by_row, stage.rows, rows, np.nan)
        return by_column, by_row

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
