"""PDLP as in cuPDLP.jl: averaging, an adaptive step, adaptive restarts and a primal weight."""

import math

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.engines.check import Check, check_calls
from pdhg.methods import gradient
from pdhg.methods.base import Checks, Driver, Method
from pdhg.methods.weight import carried
from pdhg.model.communicator import dot
from pdhg.model.scales import Typical
from pdhg.options import Options
from pdhg_kernels.layout import SCALE
from pdhg_kernels.passes.trial import TRYING
from pdhg_kernels.program import Program

# cuPDLP.jl's constants, since this is the paper's baseline.
CHECK_EVERY, EARLY_CHECKS = 64, 10
SUFFICIENT, NECESSARY, LONG_EPOCH = 0.2, 0.8, 0.36
LEAST_SQUARE = 1e-32  # of a movement that may change the primal weight

_MEASURE = *gradient.LATEST, *check_calls("latest"), *gradient.AVERAGE, *check_calls()
_PICK_LATEST = Program(*gradient.LATEST)


def initial_weight(engine: Engine) -> float:
    assert engine.model is not None
    C, R = engine.pair(SCALE)
    costs, sides = (math.sqrt(dot(v, v)) for v in (C * engine.model.c, R * engine.model.sides))
    return costs / sides if costs > 0 and sides > 0 else 1.0


def kkt_error(check: Check, omega: float) -> float:
    gap = check.cost - check.row_objective - check.column_objective
    residuals = omega * check.scaled_violation_squares + check.scaled_residual_squares / omega
    return math.sqrt(residuals + gap * gap)


class Pdlp(Method):
    FIELDS = TRYING
    SCALING = "ruiz:10,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine = engine
        self.stepper = gradient.Stepper(engine, options, rate=1e-5, every=20, adaptive=True)
        self.reset()

    def reset(self) -> None:
        self.stepper.reset(1 / measures.largest_entry(self.engine))
        self.omega = self._first = 1.0

    def checks(self, driver: Driver, typical: Typical) -> Checks:
        engine, stepper, effort, done = self.engine, self.stepper, driver.effort, 0
        first = initial_weight(engine)
        self.omega, self._first = carried(self.omega / self._first) * first, first
        stepper.begin_epoch(self.omega)
        _, sums = yield from stepper.advance(0, _MEASURE)
        restarts = _Restarts(sums.gather(Check))
        while stepper.is_sound:
            average, latest = sums.gather(Check), sums.gather(Check, "latest")
            x, y = (distance.squares for distance in measures.distances(sums))
            self.spread = measures.spread(sums, engine)
            yield average
            candidate = min(average, latest, key=lambda check: kkt_error(check, self.omega))
            if restarts.due(candidate, self.omega, done):
                if candidate is latest:
                    engine.run(_PICK_LATEST)
                if LEAST_SQUARE < min(x, y) <= max(x, y) < math.inf:
                    self.omega = math.sqrt(self.omega * math.sqrt(y / x))
                stepper.begin_epoch(self.omega)
                effort.restarts += 1
            left = 1 if done < EARLY_CHECKS - 1 else CHECK_EVERY
            while left:
                count = effort.allowed(left)
                accepted, sums = yield from stepper.advance(count, _MEASURE)
                effort.add(accepted, engine.work)
                done, left = done + accepted, left - count
                if left:  # a limit has cut the block short, which must not bring on a restart
                    yield sums.gather(Check)


class _Restarts:
    def __init__(self, start: Check) -> None:
        self._start, self._began, self._ratio = start, 0, 1.0

    def due(self, candidate: Check, omega: float, iterations: int) -> bool:
        if iterations == self._began:
            return False
        due = iterations - self._began >= LONG_EPOCH * iterations
        if not due:
            ratio = kkt_error(candidate, omega) / (kkt_error(self._start, omega) or math.nan)
            due = ratio < SUFFICIENT or self._ratio < ratio < NECESSARY
            self._ratio = ratio
        if due:
            self._start, self._began = candidate, iterations
        return due
