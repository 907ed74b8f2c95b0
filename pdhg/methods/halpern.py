"""Restarted, reflected Halpern PDHG."""

import functools
import math
from collections.abc import Hashable, Iterator

from pdhg.engines.base import SIDES, Engine
from pdhg.engines.check import Check, check_steps
from pdhg.methods.base import Monitor
from pdhg.methods.preconditioners.movement import Metric
from pdhg.options import Options, online_rule
from pdhg_kernels.layout import (
    ANCHOR,
    COLUMNS,
    CURRENT,
    EPOCH,
    POINT,
    ROWS,
    STEP_SIZE,
)
from pdhg_kernels.passes import halpern
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program, Step

CHECK_EVERY = 40
SUFFICIENT, NECESSARY, LONG_EPOCH = 0.3, 0.6, 0.2
# An epoch this long that keeps this share of its error has stalled.
STALL_LENGTH, STALL_RATIO = 200, 0.9

BEGIN_EPOCH = Program(*(copy(side, POINT, field) for side in SIDES for field in (ANCHOR, CURRENT)))


class Halpern:
    """With diagonal steps."""

    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine = engine
        self.metric = Metric(engine, learns=online_rule(options) == "movement")

    @property
    def spread(self) -> tuple[float, float]:
        return self.metric.spread

    def checks(self, monitor: Monitor, earlier: int = 0) -> Iterator[Check]:
        """Iterate from POINT, as if after that many iterations."""
        engine, metric = self.engine, self.metric
        metric.resume(monitor.typical.weight)
        while True:
            epoch = Epoch(engine, metric, monitor, earlier)
            while not epoch.is_over:
                yield (check := engine.iterate(epoch))
            metric.update(epoch.stalled, check.lean(monitor.typical))
            monitor.count(restarts=1)
            earlier += epoch.length


class Epoch:
    """The iterations from one anchor, which is the engine's POINT when it begins."""

    def __init__(self, engine: Engine, metric: Metric, monitor: Monitor, earlier: int) -> None:
        engine.run(BEGIN_EPOCH)
        self._eta, self.omega, self.may_rest = metric.eta, metric.omega, not metric.frozen
        self._monitor, self._earlier = monitor, earlier
        self.length, self.is_over = 0, False
        self._first_error = self.error = math.inf

    @property
    def stalled(self) -> bool:
        return self.length >= STALL_LENGTH and self.error > STALL_RATIO * self._first_error

    def advance(self, engine: Engine) -> Check:
        """Step, measure, and decide whether to restart."""
        eta, omega, monitor = self._eta, self.omega, self._monitor
        iterations, first = monitor.block(CHECK_EVERY), self.length == 0
        engine.set_by_side(STEP_SIZE, eta / omega, eta * omega)
        engine.scalars[EPOCH] = self.length
        sums = engine.run(block(iterations, first))
        self.length += iterations
        monitor.count(iterations, work=iterations * engine.work)

        check, x, y = sums.gather(Check), sums["primal_move"], sums["dual_move"]
        error, one_side_waits = self._fixed_point_error(x, y, check.coupling), False
        if first and iterations > 1:
            x0, y0 = sums["first", "primal_move"], sums["first", "dual_move"]
            self._first_error = self._fixed_point_error(x0, y0, sums["first", "coupling"])
            one_side_waits = (x0 == 0) != (y0 == 0) and (x == 0) != (y == 0)
        self.is_over = one_side_waits or should_restart(
            error, self.error, self._first_error, self.length / (self._earlier + self.length)
        )
        self.error = error
        return check

    def wants_check(self, partial: Check, offset: float) -> bool:
        return self._monitor.wants_check(partial, offset)

    def _fixed_point_error(self, x: float, y: float, coupling: float) -> float:
        """From Δx²/T, Δy²/Σ and ΔyᵀAΔx."""
        return math.sqrt(max((self.omega * x + y / self.omega) / self._eta + 2 * coupling, 0.0))


def should_restart(error: float, previous: float, first: float, share_of_run: float) -> bool:
    return (
        error <= SUFFICIENT * first
        or previous < error <= NECESSARY * first
        or share_of_run >= LONG_EPOCH
    )


def lean_iteration(k: int) -> list[Step]:
    return [
        Step(halpern.halpern_primal, COLUMNS, CURRENT, k),
        Step(halpern.halpern_dual, ROWS, CURRENT, k),
    ]


def _kept_iteration(k: int, label: Hashable = None) -> list[Step]:
    return [
        Step(halpern.halpern_primal_kept, COLUMNS, CURRENT, k, label),
        Step(halpern.halpern_dual_kept, ROWS, CURRENT, k, label),
    ]


@functools.lru_cache(maxsize=128)
def block(iterations: int, first: bool) -> Program:
    """Iterations and a check. An epoch's first block also measures its first step."""
    steps, done = [], 0
    if first and iterations > 1:
        steps, done = [*_kept_iteration(0, "first"), check_steps("first")[0]], 1
    for k in range(done, iterations - 1):
        steps += lean_iteration(k)
    return Program(*steps, *_kept_iteration(iterations - 1), *check_steps())
