"""The factored method's vectors. Its points are checked on the CPU engine that it stands beside."""

import numpy as np
import scipy.sparse as sp

from pdhg.engines.check import CHECK, Check
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored.fill import Fill
from pdhg.engines.factored.ldl import Ldl
from pdhg.model.communicator import dot
from pdhg.model.minimisation import as_csr
from pdhg.model.validation import Vector
from pdhg_kernels import layout
from pdhg_kernels.cpu.packing import aligned_zeros
from pdhg_kernels.cpu.submatrix import extract
from pdhg_kernels.factored import passes
from pdhg_kernels.factored.passes import ANCHOR, GRADIENT, IS_ROW, LOWER, SHAPE, UNIT, UPPER
from pdhg_kernels.layout import COLUMNS, ROWS

SHARED_FIELDS = np.array([layout.POINT, layout.ANCHOR, layout.MOVE])


class Splitting:
    def __init__(self, engine: CpuEngine, matrix: sp.csr_array, fill: Fill) -> None:
        self.engine, self.fill, (m, n) = engine, fill, matrix.shape
        # Powers of two, so that a bound comes back from the scaled problem as it was.
        self._scales = C, R = [np.exp2(np.round(np.log2(s))) for s in engine.pair(layout.SCALE)]
        values = matrix.data * C[matrix.indices] * R.repeat(np.diff(matrix.indptr))
        scaled = sp.csr_array((values, matrix.indices, matrix.indptr), (m, n))
        self._ldl = ldl = Ldl(scaled)

        by_node = as_csr(scaled)._replace(starts=np.append(np.zeros(n, np.int64), scaled.indptr))
        nodes = np.pad(ldl.order, (0, ldl.size - n - m)).astype(np.int32)  # like column 0, empty
        self._matrix = extract(by_node, nodes, np.argsort(ldl.order).astype(np.int32), len(values))
        self._slots = np.append(*(axis.order.slots for axis in engine.axes))[ldl.order]
        self._v = v = aligned_zeros(passes.TABLE_ROWS * ldl.size, np.float64).reshape(-1, ldl.size)
        v[IS_ROW], v[UNIT], v[SHAPE] = nodes >= n, self._ordered(C, R), 1.0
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
        passes.begin_epoch(*self._matrix, self._costs, v)

    def factorise(self, omega: float, ridge: float) -> None:
        diagonal = np.empty(self._ldl.size)
        passes.set_steps(*self._matrix, self._v, omega, ridge, diagonal)
        self._ldl.refactor(diagonal, self._v[passes.PIVOT])

    def iterate(self, done: int, count: int) -> float:
        ldl = self._ldl
        return passes.iterate(ldl.starts, ldl.indices, ldl.values, ldl.groups, self._v, done, count)

    def check(self) -> Check:
        columns, rows = (axis.fields for axis in self.engine.axes)
        passes.publish(self._v, self._slots, columns, rows, SHARED_FIELDS)
        return self.engine.run(CHECK).gather(Check)

    def restart(self) -> tuple[float, float]:
        """From the last point. Returns the mean movements of the nodes and of their multipliers."""
        passes.move_anchor(self._v, self._moves)
        passes.begin_epoch(*self._matrix, self._costs, self._v)
        return tuple(self._moves.mean(axis=1).tolist())

    def learn(self, means: tuple[float, float], floor: float, widest: float) -> tuple[float, float]:
        return passes.learn(self._v, self._moves, *means, floor, widest)

    def residuals(self) -> tuple[float, float]:
        """The relative primal and dual ones, at the anchor."""
        v = self._v
        x, z = v[ANCHOR], v[passes.MULTIPLIER]
        primal, dual = v[passes.RESIDUAL], v[GRADIENT] - z
        size = dot(z, z) + 1e-12 * dot(self._costs, self._costs)
        shares = np.nan_to_num(np.divide((dot(primal, primal), dot(dual, dual)), (dot(x, x), size)))
        return tuple(np.sqrt(shares).clip(1e-16, 1e16).tolist())

    def spread(self) -> tuple[float, float]:
        """The standard deviation of log10 T. Σ is no diagonal, and has none."""
        return float(np.log10(self._v[SHAPE, :: 1 + self._ldl.size // 4096]).std()), 0.0

    def _ordered(self, by_column: Vector, by_row: Vector) -> Vector:
        order, values = self._ldl.order, np.zeros(self._ldl.size)
        values[: len(order)] = np.append(by_column, by_row)[order]
        return values
