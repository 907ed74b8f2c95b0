"""Restarted, reflected Halpern PDHG, with diagonal steps."""

import math
from collections.abc import Iterator

from pdhg.engines.base import Engine
from pdhg.engines.check import Check
from pdhg.methods import blocks
from pdhg.methods.base import Monitor
from pdhg.methods.preconditioners.movement import Metric
from pdhg.options import Options, online_rule
from pdhg_kernels.layout import LONGEST_BLOCK, STEP_SIZE
from pdhg_kernels.program import Sums

SUFFICIENT, NECESSARY, LONG_EPOCH = 0.23, 0.6, 0.2
BLOCK_SHARE = 0.25  # of its epoch so far, to which a block may grow
# An epoch this long that keeps this share of its error has stalled.
STALL_LENGTH, STALL_RATIO = 200, 0.9
LEAST_COST_FOR_MIXED = 20_000
MIXED_WORK = 0.8  # of an iteration in float64


class Halpern:
    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine = engine
        self.metric = Metric(engine, learns=online_rule(options) == "movement")
        pays = options.precision == "auto" and engine.work >= LEAST_COST_FOR_MIXED
        self.mixed = pays or options.precision == "mixed"

    @property
    def spread(self) -> tuple[float, float]:
        return self.metric.spread

    def checks(self, monitor: Monitor, earlier: int = 0) -> Iterator[Check]:
        """Iterate from POINT, as if after that many iterations."""
        engine, metric = self.engine, self.metric
        metric.resume(monitor.typical.weight)
        while True:
            epoch = Epoch(self, monitor, earlier)
            while not epoch.is_over:
                yield (check := engine.iterate(epoch))
            metric.update(epoch.stalled, check.lean(monitor.typical))
            monitor.count(restarts=1)
            earlier += epoch.length


class Epoch:
    """The iterations from one anchor, which is the engine's POINT when it begins."""

    def __init__(self, method: Halpern, monitor: Monitor, earlier: int) -> None:
        method.engine.run(blocks.BEGIN_EPOCH)
        metric = method.metric
        self._eta, self.omega, self.may_rest = metric.eta, metric.omega, not metric.frozen
        self._monitor, self._earlier, self._mixed = monitor, earlier, method.mixed
        self._shifted: Engine | None = None  # the one whose float32 fields hold this epoch
        self.length, self.is_over = 0, False
        self._first_error = self.error = math.inf

    @property
    def stalled(self) -> bool:
        return self.length >= STALL_LENGTH and self.error > STALL_RATIO * self._first_error

    def advance(self, engine: Engine) -> Check:
        """Call, measure, and decide whether to restart."""
        monitor, shortest = self._monitor, engine.shortest_block
        wanted = shortest * max(1, int(min(BLOCK_SHARE * self.length, LONGEST_BLOCK) / shortest))
        iterations = left = monitor.block(wanted)
        engine.set_by_axis(STEP_SIZE, self._eta / self.omega, self._eta * self.omega)
        waited = False
        if self.length == 0 and iterations > 1:
            blocks.set_blends(engine, 0, 1)
            self._first_error, waited = self._measure(engine.run(blocks.FIRST_STEP))
            self.length, left = 1, iterations - 1
        if self._mixed and self._shifted is not engine:
            self._mixed, self._shifted = blocks.shift_to_anchor(engine, self._first_error), engine
        blocks.set_blends(engine, self.length, left)
        sums = engine.run(blocks.block(blocks.MIXED if self._mixed else blocks.DOUBLE, left))
        self.length += left
        monitor.count(
            iterations, work=iterations * engine.work * (MIXED_WORK if self._mixed else 1)
        )

        error, waits = self._measure(sums)
        share = self.length / (self._earlier + self.length)
        self.is_over = (waited and waits) or should_restart(
            error, self.error, self._first_error, share
        )
        self.error = error
        return sums.gather(Check)

    def wants_check(self, partial: Check, offset: float) -> bool:
        return self._monitor.wants_check(partial, offset)

    def _measure(self, sums: Sums) -> tuple[float, bool]:
        """The fixed-point error of the last step, and whether one axis waits for the other."""
        x, y = sums["primal_move"], sums["dual_move"]
        square = (self.omega * x + y / self.omega) / self._eta + 2 * sums["coupling"]
        return math.sqrt(max(square, 0.0)), (x == 0) != (y == 0)


def should_restart(
    error: float, previous: float, first: float, share_of_run: float, sufficient: float = SUFFICIENT
) -> bool:
    return (
        error <= sufficient * first
        or previous < error <= NECESSARY * first
        or share_of_run >= LONG_EPOCH
    )
