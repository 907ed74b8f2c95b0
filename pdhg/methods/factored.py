"""Halpern PDHG with a learned diagonal T and the exact dual metric Σ = (KTKᵀ)⁻¹, K = [A, −I]."""

import itertools
import math
from collections.abc import Generator, Iterator

from pdhg.engines.check import Check
from pdhg.engines.factored.ldl import BadPivot
from pdhg.engines.factored.splitting import Splitting
from pdhg.methods.base import Monitor
from pdhg.methods.halpern import should_restart
from pdhg.methods.preconditioners.movement import (
    LARGEST_ERROR,
    MOST_CHANGES,
    PROPORTIONAL,
    ROUNDING,
    WEIGHT_RANGE,
)

CHECK_EVERY, SUFFICIENT = 10, 0.3
# The floor under a share of movement is this over the epoch's length: a long one tells more.
LEAST_SHARE, WIDEST = 0.03, 1e8
RIDGES = 1e-10, 1e-8, 1e-6  # each is tried when the one before gives a bad pivot
# A new factor jolts the first step, so that any epoch would soon look a success.
SHORT_EPOCH = 0.03  # as a share of the run
REFACTOR = 0.3  # the least work of iterating between two factorisations, against theirs
WIDEST_LEAN = 1e6
DIVERGED = 1e60
DRIVER_WORK = 300_000  # of a check, or of half a restart


class Failure(Exception):
    """Says why the diagonal has to take over."""


class Factored:
    def __init__(self, splitting: Splitting) -> None:
        self.splitting = splitting
        self.reset()

    def reset(self) -> None:
        self.splitting.forget()
        self.spread, self._omega, self._weight = (0.0, 0.0), 1.0, 1.0

    def checks(self, monitor: Monitor) -> Iterator[Check]:
        """Iterate from the point that the engine has just checked."""
        splitting, fill = self.splitting, self.splitting.fill
        weight = monitor.typical.weight
        self._omega, self._weight = self._omega / self._weight * weight, weight
        splitting.take_point()
        self._factorise(monitor)
        total = factored_at = 0
        for restarts in itertools.count():
            length = yield from self._epoch(monitor, total)
            total += length
            means = splitting.restart()
            monitor.count(restarts=1)
            if restarts < MOST_CHANGES:
                self._learn(means, length)
                if (total - factored_at) * fill.iteration_work >= REFACTOR * fill.factor_work:
                    self._factorise(monitor)
                    factored_at = total

    def _epoch(self, monitor: Monitor, earlier: int) -> Generator[Check, None, int]:
        """Call, measure, and decide whether to restart. Returns the epoch's length."""
        splitting, length, previous = self.splitting, 0, math.inf
        first = splitting.iterate(0, 1)
        while True:
            count = monitor.block(CHECK_EVERY)
            error = splitting.iterate(max(length, 1), count - (length == 0))
            length += count
            monitor.count(count, work=count * splitting.fill.iteration_work + DRIVER_WORK)
            check = splitting.check()
            if not abs(check.cost) + abs(check.row_objective) + error < DIVERGED:
                raise Failure("it diverged")
            yield check
            share = length / (earlier + length)
            if share >= SHORT_EPOCH and should_restart(error, previous, first, share, SUFFICIENT):
                return length
            previous = error

    def _learn(self, means: tuple[float, float], length: int) -> None:
        change = math.log(4) * ((means[1] > 0) - (means[0] > 0))  # one axis waits for the other
        if min(means) > 0:
            primal, dual = self.splitting.learn(means, LEAST_SHARE / length, WIDEST)
            error = (math.log(dual + 1e-300) - math.log(primal + 1e-300)) / 2 - math.log(
                self._omega
            )
            change = PROPORTIONAL * min(max(error, -LARGEST_ERROR), LARGEST_ERROR)
            self.spread = self.splitting.spread()
        # Once one axis is down to rounding, its lack of movement would drive ω off without end.
        primal, dual = self.splitting.residuals()
        widest = WIDEST_LEAN if min(primal, dual) > ROUNDING else 10.0
        if max(primal / dual, dual / primal) > widest:
            change = math.copysign(math.log(2), primal - dual)
        self._omega = self._omega * math.exp(change)
        self._omega = min(
            max(self._omega, self._weight / WEIGHT_RANGE), self._weight * WEIGHT_RANGE
        )

    def _factorise(self, monitor: Monitor) -> None:
        for ridge in RIDGES:
            self.splitting.engine.watch()
            monitor.count(work=self.splitting.fill.factor_work + 2 * DRIVER_WORK)
            try:
                return self.splitting.factorise(self._omega, ridge)
            except BadPivot:
                continue
        raise Failure("a pivot failed")
