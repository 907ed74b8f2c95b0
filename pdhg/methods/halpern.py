"""The default method: restarted, reflected Halpern PDHG, with steps that it learns as it runs."""

from pdhg.engines.base import Engine
from pdhg.methods.base import Checks, Driver, Method
from pdhg.methods.diagonal import Diagonal
from pdhg.methods.epochs import Steps
from pdhg.methods.factored import Factored
from pdhg.methods.switch import Switch
from pdhg.model.scales import Typical
from pdhg.options import Options
from pdhg_kernels.passes.halpern import DIAGONAL


class Halpern(Method):
    FIELDS = DIAGONAL
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options) -> None:
        self.diagonal, self._factored = Diagonal(engine, options), Factored(options)
        self.engine, self._options = engine, options

    def reset(self) -> None:
        self.diagonal.reset()

    def checks(self, driver: Driver, typical: Typical) -> Checks:
        """Each epoch iterates from its anchor until a restart, and then improves its steps."""
        switch = Switch(self.diagonal, self._factored, self._options, driver)
        steps: Steps = self.diagonal
        self.engine, self.spread = steps.engine, steps.spread
        yield self.diagonal.start(driver.effort, typical)
        while True:
            self.engine, self.spread = steps.engine, steps.spread
            try:
                epoch = steps.new_epoch()
                while not epoch.is_over:
                    epoch.check = yield from steps.advance(epoch)
                    yield epoch.check
                steps.count(epoch)
                if not epoch.is_frozen:
                    yield from steps.learn(epoch)
                steps = yield from switch.next_steps(steps)
            except steps.FAILURES as failure:
                steps = switch.after_failure(failure)
