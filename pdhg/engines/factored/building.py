"""Builds the factored preconditioner's vectors beside an engine, a portion at a time."""

from collections.abc import Generator

import numpy as np
import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored.ldl import Ldl
from pdhg.engines.factored.ordering import Fill, minimum_degree, symmetric
from pdhg.engines.factored.splitting import Splitting, units
from pdhg.model import memory

MOST_PRODUCTS = 1e11  # one factorisation then takes most of a minute


def build_splitting(
    engine: Engine, matrix: sp.csr_array
) -> Generator[tuple[float, Fill] | None, None, Splitting]:
    """Yields the work of each portion, with a lower bound on the factor's size; or None to pause.

    Raises:
        MemoryError: as soon as the factor is seen to be too large.
    """
    assert isinstance(engine, CpuEngine)
    least = Fill.least(matrix)
    yield 0.0, least
    _feasible(least)
    C, R = units(engine)
    values = matrix.data * C[matrix.indices] * R.repeat(np.diff(matrix.indptr))
    graph = symmetric(sp.csr_array((values, matrix.indices, matrix.indptr), matrix.shape))
    ordering = minimum_degree(graph, matrix.shape[1])
    try:
        while True:
            yield None
            work, fill = next(ordering)
            yield work, _feasible(fill)
    except StopIteration as end:
        order, ldl = end.value, Ldl()
    yield from ldl.analyse(graph, order)
    yield ldl.fill.analysis_work, ldl.fill
    return Splitting(engine, ldl)


def _feasible(fill: Fill) -> Fill:
    if fill.products > MOST_PRODUCTS:
        raise MemoryError(f"a factor has too much fill, with over {fill.entries:,.0f} entries")
    if fill.bytes > memory.WORTH_ASKING and fill.bytes > (free := memory.available()):
        raise MemoryError(
            f"a factor needs {memory.show(fill.bytes)}, and {memory.show(free)} is free"
        )
    return fill
