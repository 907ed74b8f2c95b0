"""A bound on the scaled matrix's spectral norm, by Lanczos's iteration on any device.

The iteration runs on [0 Ã; Ãᵀ 0], so each step is one pass and the tridiagonal matrix has only its
off-diagonal. Its largest eigenvalue nears ‖Ã‖₂ from below, which is the unsafe side for a step
size. So the bound is taken from how fast Lanczos's polynomials grow beyond it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdhg.engines import work
from pdhg.engines.base import Engine
from pdhg.model.communicator import dot
from pdhg.model.validation import Vector
from pdhg_kernels.layout import AXES, COLUMNS, EARLIER_WEIGHT, PRODUCT_WEIGHT, ROWS, SCRATCH
from pdhg_kernels.passes.scaling import lanczos_step
from pdhg_kernels.program import Call, Program, Sums

RISK = 1e-4  # the share of random starts for which the bound could be too low, whatever the matrix
SETTLED = 1e-5  # the bound's fall over the last third of the steps
EXHAUSTED = 1e-12  # a step that leaves this share has found an invariant subspace
SLIGHT_WORK = 100_000_000  # in matrix entries: steps go on, whatever their number, up to this much
STEPS = tuple(Program(Call(lanczos_step, axis, SCRATCH)) for axis in AXES)


def spectral_norm(engine: Engine, column_scales: Vector, steps: int) -> float:
    """‖Ã‖₂ from above, or 1 for an empty matrix. It overwrites SCRATCH.

    On a large matrix it takes at most so many steps. Where the largest singular values cluster, the
    bound is then too high by about 120/steps², as a share.
    """
    start = np.random.default_rng(0).standard_normal(len(column_scales))
    length = math.sqrt(dot(start, start))
    for axis in AXES:
        engine.fill(axis, SCRATCH, 0.0)
    engine.put(COLUMNS, SCRATCH, np.multiply(start, column_scales, out=start))
    # The norm is counted in this unit, so that its square neither overflows nor underflows.
    if not (unit := _step(engine, ROWS, 1.0, 0.0)["magnitude"]):
        return 1.0
    lengths, beside, bound = _lengths(engine, length, unit), list[float](), math.inf
    most = max(steps, int(2 * SLIGHT_WORK / (engine.cost + work.PYTHON_PER_ITERATION)))
    while len(beside) < most:
        wanted = min(max(16, 3 * len(beside) // 2), most)
        beside += itertools.islice(lengths, wanted - len(beside))
        earlier, bound = bound, _bound(beside, 2 * (length / RISK) ** 2)
        if not beside[-1] or bound >= (1 - SETTLED) * earlier:
            break
    return unit * bound


def _step(engine: Engine, axis: int, of_product: float, of_earlier: float) -> Sums:
    engine.watch()
    engine.set_scalars({PRODUCT_WEIGHT: of_product, EARLIER_WEIGHT: of_earlier})
    return engine.run(STEPS[axis])


def _lengths(engine: Engine, length: float, unit: float) -> Iterator[float]:
    """The length of each new Lanczos vector. It ends with 0 if there is no other."""
    earlier, largest = math.inf, 0.0
    for axis in itertools.cycle((ROWS, COLUMNS)):
        square = _step(engine, axis, 1 / length / unit, length / earlier)["square"]
        earlier, length = length, math.sqrt(square)
        if not length > EXHAUSTED * (largest := max(largest, length)):
            break
        yield length
    yield 0.0


def _bound(beside: Sequence[float], limit: float) -> float:
    """The least value that `_is_beyond` the spectrum, by bisection."""
    low = high = max(beside)
    while not _is_beyond(high := 2 * high, beside, limit):
        low = high
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if _is_beyond(middle, beside, limit) else (middle, high)
    return high


def _is_beyond(value: float, beside: Sequence[float], limit: float) -> bool:
    """Whether no singular value is that large, unless the start was all but orthogonal to it.

    Each Lanczos vector is a polynomial of the matrix times the start, and they are orthonormal. So
    at a singular value, the polynomials' squares add up to at most 2 over the start's squared part
    along its vector. While the polynomials are positive, they only grow with the value.
    """
    earlier, polynomial, squares, before = 0.0, 1.0, 1.0, 0.0
    for length in beside:
        if (ahead := value * polynomial - before * earlier) <= 0:
            return False
        if ahead * ahead >= (limit - squares) * length * length:
            return True
        earlier, polynomial, before = polynomial, ahead / length, length
        squares += polynomial * polynomial
    return False
