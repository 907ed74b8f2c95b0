"""Plain PDHG as in SimplePDLP: one constant step, with no weight, average or restart."""

from pdhg import measures
from pdhg.engines.base import Engine
from pdhg.methods.base import Method
from pdhg.monitor import Monitor
from pdhg.options import Options
from pdhg.preconditioners import gradient
from pdhg.preconditioners.static import spectral_norm
from pdhg_kernels.layout import ALL_FIELDS

CHECK_EVERY = 5
_MEASURE = (*gradient.LATEST, *measures.check_steps())


class Vanilla(Method):
    FIELDS = ALL_FIELDS
    SCALING = "ruiz:10,l2"

    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine, self._eta = engine, 0.99 / spectral_norm(engine)
        self.stepper = gradient.Stepper(engine, options, gradient.Defaults(1e-2, 1), adaptive=False)
        self.reset()

    def reset(self) -> None:
        self.stepper.reset(self._eta)

    def run(self, monitor: Monitor) -> None:
        self.stepper.begin_epoch(1.0)
        self.stepper.advance(0, _MEASURE)
        while not monitor.done(self.engine, measures.read_spread(self.engine)):
            monitor.count(self.stepper.advance(monitor.block(CHECK_EVERY), _MEASURE))
