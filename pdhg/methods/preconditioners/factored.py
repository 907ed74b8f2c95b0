"""A learned diagonal T with the exact dual metric Σ = (KTKᵀ)⁻¹, where K = [A, −I]."""

import math

from pdhg.engines.base import InParts
from pdhg.engines.check import Check
from pdhg.engines.factored.ordering import Fill
from pdhg.engines.factored.splitting import Splitting
from pdhg.methods.base import Effort
from pdhg.methods.halpern import Epoch
from pdhg.methods.preconditioners.weight import PrimalWeight

BLOCK = 10  # iterations between two checks
LEAST_SHARE = 0.03  # over the epoch's length, the floor under a share of movement
WIDEST = 1e8  # the range of T either way, which keeps the factor accurate
RIDGE = 1e-10  # keeps dependent equalities apart
DRIVER_WORK = 300_000  # Python's time for a check, or for half a restart


def work_of(fill: Fill, iterations: int, factorisations: int) -> float:
    iterating = iterations * (fill.iteration_work + DRIVER_WORK / BLOCK)
    return iterating + factorisations * (fill.factor_work + 2 * DRIVER_WORK)


class Factored:
    """Raises FloatingPointError if the factor breaks down."""

    def __init__(self, splitting: Splitting) -> None:
        self._splitting, self.fill = splitting, splitting.fill
        self.reset()

    def reset(self) -> None:
        self._splitting.forget()
        self.weight, self.spread = PrimalWeight(), (0.0, 0.0)

    def start(self, effort: Effort) -> InParts[None]:
        """From the point that the engine has just checked."""
        self._splitting.take_point()
        return self._factorise(effort)

    def advance(self, epoch: Epoch, effort: Effort) -> InParts[Check]:
        yield from ()  # a block is too short to pause in
        splitting, count = self._splitting, effort.allowed(BLOCK)
        if not epoch.length:
            splitting.begin_epoch()
            epoch.first_error = splitting.iterate(0, 1)
        error = splitting.iterate(max(epoch.length, 1), count - (not epoch.length))
        if not math.isfinite(error):
            raise FloatingPointError("it diverged")
        effort.add(count, work_of(self.fill, 1, 0))
        epoch.record(count, error)
        check = splitting.check()
        if epoch.is_over:
            splitting.move_anchor()
        return check

    def learn(self, epoch: Epoch, effort: Effort) -> InParts[None]:
        self.weight.balance(*self._splitting.learn(LEAST_SHARE / epoch.length, WIDEST), epoch.check)
        self.spread = self._splitting.spread()
        return self._factorise(effort)

    def _factorise(self, effort: Effort) -> InParts[None]:
        effort.work += work_of(self.fill, 0, 1)
        if not (yield from self._splitting.factorise(self.weight.value, RIDGE)):
            raise FloatingPointError("a pivot failed")
