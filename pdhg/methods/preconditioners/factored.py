"""A learned diagonal T with the exact dual metric (BTBᵀ + D)⁻¹, where B is the set's matrix."""

import math

from pdhg.engines.base import InParts
from pdhg.engines.check import Check
from pdhg.engines.factored import metric
from pdhg.engines.factored.splitting import Splitting
from pdhg.engines.measures import no_spread
from pdhg.engines.work import FACTORED_AGE, Effort
from pdhg.methods.halpern import Epoch
from pdhg.methods.preconditioners.weight import PrimalWeight
from pdhg.model.scales import Typical
from pdhg.result import Spread

BLOCK = 10  # iterations between two checks
BLOW_UP = 100.0  # of an epoch's first error, which only an inaccurate factor can exceed
# While x or y drifts, the error stays level and only a new metric helps. But after a setback, to
# that many times the least error, the drift has overshot and needs a longer epoch to settle.
LONGEST_EPOCH, SETBACK = 20, 3.0
# A solve with the factor has more rounding than a diagonal step. That shows as so many epochs with
# no gain, below this error.
IDLE_EPOCHS, NEAR_ROUNDING = 10, 1e-9


class Factored:
    """The factored steps. A breakdown raises FloatingPointError, a price over `most` TooDear."""

    def __init__(self, splitting: Splitting, typical: Typical, most: float) -> None:
        self._splitting, self._typical, self._most = splitting, typical, most
        self.weight, self.least_error = PrimalWeight(), math.inf
        self.spread: Spread = no_spread
        self._least_errors: list[float] = []  # at the end of each epoch

    @property
    def is_spent(self) -> bool:
        """Whether these steps are down to their own rounding."""
        earlier = self._least_errors[-IDLE_EPOCHS - 1 : -IDLE_EPOCHS]
        return bool(earlier) and earlier[0] / 2 < self.least_error < NEAR_ROUNDING

    def start(self, effort: Effort) -> InParts[float]:
        """Begin at the point that has just been checked. Returns the first set's price."""
        self._splitting.enter()
        self.weight.resume(self._typical)
        self.weight.value = metric.start(self._splitting.whole, self._typical)
        yield from self._splitting.anchor(self.weight.value, effort, self._most / 2)  # it may grow
        return self._splitting.factor.cost.price(self._splitting.whole.cost)

    def advance(self, epoch: Epoch, effort: Effort) -> InParts[Check]:
        splitting = self._splitting
        while True:
            if not epoch.length:
                yield from splitting.factorise(self.weight.value, effort)
                error = epoch.first_error = yield from splitting.iterate(0, 1)
            if left := (count := effort.allowed(BLOCK)) - (not epoch.length):
                error = yield from splitting.iterate(max(epoch.length, 1), left)
            if error <= BLOW_UP * epoch.first_error < math.inf:
                break
            splitting.ridge.stiffen("it diverged")
            epoch.length, epoch.error = 0, math.inf
        effort.add(count, splitting.factor.cost.iteration, FACTORED_AGE)
        epoch.record(count, error)
        check = splitting.check(error)
        self.least_error = min(self.least_error, found := check.typical_error(self._typical))
        epoch.is_over |= epoch.length >= LONGEST_EPOCH and found <= SETBACK * self.least_error
        return check

    def learn(self, epoch: Epoch, effort: Effort) -> InParts[None]:
        self._least_errors.append(self.least_error)
        if epoch.error > epoch.first_error / 2:
            self._splitting.ridge.ease()
        primal, dual, self.spread = metric.learn(self._splitting.whole, epoch.length)
        self.weight.balance(primal, dual, epoch.check)
        return self._splitting.anchor(self.weight.value, effort, self._most)
