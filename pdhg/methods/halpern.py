"""Restarted, reflected Halpern PDHG."""

import functools
import math

from pdhg import measures
from pdhg.engines.base import SIDES, Engine
from pdhg.engines.working_set import working_set_for
from pdhg.methods.base import Method
from pdhg.monitor import Monitor
from pdhg.options import Options, online_rule
from pdhg.preconditioners.movement import Metric
from pdhg_kernels.layout import (
    ANCHOR,
    COLUMNS,
    CURRENT,
    EPOCH,
    HALPERN_FIELDS,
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

_FIRST_MOVE, _LAST_MOVE = measures.PASSING, measures.PASSING + 2
_FIRST_CHECK = measures.PASSING + 4
BEGIN_EPOCH = Program(*(copy(side, POINT, field) for side in SIDES for field in (ANCHOR, CURRENT)))


class Halpern(Method):
    FIELDS = HALPERN_FIELDS
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine, self._options = engine, options
        self.metric = Metric(engine, learns=online_rule(options) == "movement")

    def reset(self) -> None:
        self.metric.reset()

    def run(self, monitor: Monitor) -> None:
        engine, metric = self.engine, self.metric
        working = working_set_for(engine, self._options.working_set)
        metric.resume(monitor.typical.weight)
        epoch, restart, error = _Epoch(), False, 0.0
        engine.run(BEGIN_EPOCH)
        engine.run(measures.CHECK)
        while not monitor.done(engine, metric.spread):
            if restart:
                metric.update(epoch.stalled, measures.read_check(engine).lean(monitor.typical))
                engine.run(BEGIN_EPOCH)
                epoch = _Epoch()
                monitor.session.restarts += 1
            active = (
                working.whole() if metric.frozen else working.choose(restart, metric.omega, error)
            )
            while True:
                iterations = monitor.block(CHECK_EVERY)
                error = self._advance(active, epoch, iterations)
                monitor.count(iterations)
                restart = epoch.should_end(error, iterations, monitor.iterations)
                if restart or working.is_due(iterations, monitor):
                    break
            working.check_whole()

    def _advance(self, engine: Engine, epoch: "_Epoch", iterations: int) -> float:
        """Run a block and its check, and return the fixed-point error."""
        eta, omega, scalars = self.metric.eta, self.metric.omega, engine.scalars
        scalars[STEP_SIZE : EPOCH + 1] = eta / omega, eta * omega, epoch.length
        engine.run(block(iterations, epoch.length == 0))

        def error(moves: int, check: measures.Check) -> float:
            x, y = scalars[moves : moves + 2].tolist()
            return math.sqrt(max((omega * x + y / omega) / eta + 2 * check.coupling, 0.0))

        def one_side_rests(moves: int) -> bool:
            return bool((scalars[moves] == 0) != (scalars[moves + 1] == 0))

        epoch.waits = epoch.length == 0 and all(map(one_side_rests, (_FIRST_MOVE, _LAST_MOVE)))
        if epoch.length == 0:
            epoch.first_error = error(_FIRST_MOVE, measures.read_check(engine, _FIRST_CHECK))
        return error(_LAST_MOVE, measures.read_check(engine))


class _Epoch:
    def __init__(self) -> None:
        self.length = 0
        self.waits = False  # one side has not moved since it began
        self.first_error = self._last_error = math.inf

    @property
    def stalled(self) -> bool:
        return self.length >= STALL_LENGTH and self._last_error > STALL_RATIO * self.first_error

    def should_end(self, error: float, iterations: int, total: int) -> bool:
        self.length += iterations
        rose, self._last_error = error > self._last_error, error
        return (
            error <= SUFFICIENT * self.first_error
            or (error <= NECESSARY * self.first_error and rose)
            or self.waits
            or self.length >= LONG_EPOCH * total
        )


def lean_iteration(k: int) -> list[Step]:
    return [
        Step(halpern.halpern_primal, COLUMNS, CURRENT, k),
        Step(halpern.halpern_dual, ROWS, CURRENT, k),
    ]


def _kept_iteration(k: int, into: int) -> list[Step]:
    return [
        Step(halpern.halpern_primal_kept, COLUMNS, CURRENT, k, into),
        Step(halpern.halpern_dual_kept, ROWS, CURRENT, k, into + 1),
    ]


@functools.lru_cache(maxsize=128)
def block(iterations: int, first: bool) -> Program:
    """Iterations and a check. An epoch's first block also measures its first step."""
    steps, done = [], 0
    if first and iterations > 1:
        steps, done = [*_kept_iteration(0, _FIRST_MOVE), measures.check_steps(_FIRST_CHECK)[0]], 1
    for k in range(done, iterations - 1):
        steps += lean_iteration(k)
    return Program(*steps, *_kept_iteration(iterations - 1, _LAST_MOVE), *measures.check_steps())
