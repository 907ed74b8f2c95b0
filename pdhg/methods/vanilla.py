"""Plain PDHG as in SimplePDLP: one constant step, with no weight, average or restart."""

import scipy.sparse as sp

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.engines.check import Check, check_calls
from pdhg.methods.base import Method, Monitor
from pdhg.methods.preconditioners import gradient
from pdhg.methods.preconditioners.static import spectral_norm
from pdhg.options import Options
from pdhg_kernels.layout import ALL_FIELDS

CHECK_EVERY = 5
_MEASURE = (*gradient.LATEST, *check_calls())


class Vanilla(Method):
    FIELDS = ALL_FIELDS
    SCALING = "ruiz:10,l2"

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        self.engine, self._eta = engine, 0.99 / spectral_norm(engine)
        self.stepper = gradient.Stepper(engine, options, gradient.Defaults(1e-2, 1), adaptive=False)
        self.reset()

    def reset(self) -> None:
        self.stepper.reset(self._eta)

    def run(self, monitor: Monitor) -> None:
        self.stepper.begin_epoch(1.0)
        _, sums = self.stepper.advance(0, _MEASURE)
        while not monitor.done(self.engine, sums.gather(Check), measures.spread(sums, self.engine)):
            accepted, sums = self.stepper.advance(monitor.block(CHECK_EVERY), _MEASURE)
            monitor.count(accepted, work=accepted * self.engine.work)
