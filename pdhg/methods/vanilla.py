"""Plain PDHG as in SimplePDLP: one constant step, with no weight, average or restart."""

import itertools

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.engines.check import Check, check_calls
from pdhg.methods import gradient
from pdhg.methods.base import Checks, Driver, Method
from pdhg.model.scales import Typical
from pdhg.options import Options
from pdhg_kernels.passes.trial import TRYING

CHECK_EVERY, SAFETY = 5, 0.99  # as in SimplePDLP
_MEASURE = (*gradient.LATEST, *check_calls())


class Vanilla(Method):
    FIELDS = TRYING
    SCALING = "ruiz:10,l2"

    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine, self._eta = engine, SAFETY / measures.spectral_norm(engine)
        self.stepper = gradient.Stepper(engine, options, rate=1e-2, every=1, adaptive=False)
        self.reset()

    def reset(self) -> None:
        self.stepper.reset(self._eta)

    def checks(self, driver: Driver, typical: Typical) -> Checks:
        effort = driver.effort
        self.stepper.begin_epoch(1.0)
        for wanted in itertools.chain([0], itertools.repeat(CHECK_EVERY)):
            accepted, sums = yield from self.stepper.advance(effort.allowed(wanted), _MEASURE)
            effort.add(accepted, self.engine.work)
            self.spread = measures.spread(sums, self.engine)
            yield sums.gather(Check)
