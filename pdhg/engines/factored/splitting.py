"""The factored method's vectors. Its points are checked on the CPU engine that it stands beside."""

import contextlib
from collections.abc import Iterator

import numpy as np

from pdhg.engines.base import AXES, Engine, InParts
from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored.ldl import Ldl
from pdhg.engines.measures import Distance
from pdhg.model.validation import Vector
from pdhg_kernels import layout
from pdhg_kernels.cpu.packing import aligned_zeros
from pdhg_kernels.factored import passes
from pdhg_kernels.factored.passes import ANCHOR, GRADIENT, IS_ROW, LOWER, SHAPE, UNIT, UPPER
from pdhg_kernels.layout import COLUMNS, ROWS

SHARED_FIELDS = np.array([layout.POINT, layout.ANCHOR, layout.MOVE])


def units(engine: CpuEngine) -> tuple[Vector, Vector]:
    """The scales as powers of two, so that a bound comes back from the scaled problem as it was."""
    C, R = (np.exp2(np.round(np.log2(scales))) for scales in engine.pair(layout.SCALE))
    return C, R


@contextlib.contextmanager
def shared_fields(engine: Engine) -> Iterator[None]:
    """Within the block a Splitting may write to the engine. The diagonal finds it as it was."""
    places = [(axis, field) for axis in AXES for field in (*SHARED_FIELDS, layout.PRODUCT)]
    kept = [engine.get(*place) for place in places]
    try:
        yield
    except GeneratorExit:  # the run is over, and another may have begun
        kept = []
        raise
    finally:
        for place, values in zip(places, kept, strict=False):
            engine.put(*place, values)


class Splitting:
    """`ldl` is of the matrix in those units."""

    def __init__(self, engine: CpuEngine, ldl: Ldl) -> None:
        self.engine, self._ldl, self.fill, self._scales = engine, ldl, ldl.fill, units(engine)
        padding = 0, ldl.size - len(ldl.order)
        self._matrix = ldl.matrix._replace(starts=np.pad(ldl.matrix.starts, padding, "edge"))
        self._slots = np.append(*(axis.order.slots for axis in engine.axes))[ldl.order]
        self._v = v = aligned_zeros(passes.TABLE_ROWS * ldl.size, np.float64).reshape(-1, ldl.size)
        v[IS_ROW] = np.pad(ldl.order >= engine.counts[COLUMNS], padding)
        v[UNIT], v[SHAPE] = self._ordered(*self._scales), 1.0
        self._moves = np.empty((2, ldl.size))

    def forget(self) -> None:
        self._v[SHAPE] = 1.0

    def take_point(self) -> None:
        """Start from the engine's data and POINT, which it has just checked."""
        engine, v, (C, R) = self.engine, self._v, self._scales
        for field, row in (layout.LOWER, LOWER), (layout.UPPER, UPPER):
            v[row] = self._ordered(engine.get(COLUMNS, field) / C, engine.get(ROWS, field) * R)
        (x, y), (prices, activities) = engine.pair(layout.POINT), engine.pair(layout.PRODUCT)
        costs = engine.get(COLUMNS, layout.COST)
        self._costs = self._ordered(costs * C, np.zeros(len(R)))
        v[ANCHOR] = np.clip(self._ordered(x / C, activities * R), v[LOWER], v[UPPER])
        v[GRADIENT] = self._ordered((costs - prices) * C, y / R)
        held = np.where(v[GRADIENT] > 0, v[LOWER], v[UPPER]) == v[ANCHOR]
        v[passes.MULTIPLIER] = v[GRADIENT] * held

    def factorise(self, omega: float, ridge: float) -> InParts[bool]:
        """Says whether the pivots are sound."""
        diagonal = np.empty(self._ldl.size)
        passes.set_steps(*self._matrix, self._v, omega, ridge, diagonal)
        return self._ldl.refactor(diagonal, self._v[passes.PIVOT])

    def iterate(self, done: int, count: int) -> float:
        ldl = self._ldl
        return passes.iterate(ldl.starts, ldl.indices, ldl.values, ldl.groups, self._v, done, count)

    def check(self) -> Check:
        columns, rows = (axis.fields for axis in self.engine.axes)
        passes.publish(self._v, self._slots, columns, rows, SHARED_FIELDS)
        return self.engine.run(CHECK).gather(Check)

    def begin_epoch(self) -> None:
        passes.begin_epoch(*self._matrix, self._costs, self._v)

    def move_anchor(self) -> None:
        """To the last point."""
        passes.move_anchor(self._v, self._moves)

    def learn(self, floor: float, widest: float) -> tuple[Distance, Distance]:
        """From the last move of the anchor. Returns how far the nodes and multipliers came."""
        first, second = self._moves.mean(axis=1)
        sums = passes.learn(self._v, self._moves, first, second, floor, widest)
        return Distance(0.0, *sums[:2]), Distance(0.0, *sums[2:])

    def spread(self) -> tuple[float, float]:
        """The standard deviation of log10 T. Σ is no diagonal, and has none."""
        return float(np.log10(self._v[SHAPE, :: 1 + self._ldl.size // 4096]).std()), 0.0

    def _ordered(self, by_column: Vector, by_row: Vector) -> Vector:
        order, values = self._ldl.order, np.zeros(self._ldl.size)
        values[: len(order)] = np.append(by_column, by_row)[order]
        return values
