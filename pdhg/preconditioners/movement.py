"""Online preconditioning by movement: the default method's steps and primal weight."""

import math

from pdhg import measures
from pdhg.engines.base import SIDES, Engine
from pdhg.preconditioners.static import UNIFORM_METRIC, spectral_norm
from pdhg_kernels.layout import FLOOR, MEAN_MOVE, WEIGHT
from pdhg_kernels.passes.movement import learn_movement, share_steps
from pdhg_kernels.program import Program, Step
from pdhg.tune import T

SAFETY = 0.998
LEAST_SHARE = 0.01

_SHARE = [Step(share_steps, side, WEIGHT) for side in SIDES]
_START = Program(*UNIFORM_METRIC.steps, *_SHARE, *measures.SPREAD_STEPS)
_MEASURE = Program(*measures.distance_steps())
_LEARN = Program(
    *(Step(learn_movement, side, k=MEAN_MOVE + side) for side in SIDES),
    *_SHARE,
    *measures.distance_steps(),
    *measures.SPREAD_STEPS,
)


class Metric:
    """T, Σ and ω. The steps are ηT/ω and ηωΣ."""

    def __init__(self, engine: Engine, learns: bool) -> None:
        self._engine, self._learns = engine, learns
        self.eta = SAFETY if learns else SAFETY / spectral_norm(engine)
        self.reset()

    def reset(self) -> None:
        """Forget what has been learned."""
        self._engine.run(_START if self._learns else UNIFORM_METRIC)
        self.spread = measures.read_spread(self._engine) if self._learns else (0.0, 0.0)
        norms = measures.scaled_norms(self._engine)
        self.omega = (1 + norms.costs) / (1 + norms.sides)
        self.resume()

    def resume(self) -> None:
        self._drift = 0.0
        self._changes = 0

    def update(self) -> None:
        """Learn from the epoch that ends at POINT."""
        engine = self._engine
        engine.run(_MEASURE)
        x, y = measures.read_distances(engine)
        if not (x.metric_squares > 0 and y.metric_squares > 0):
            return
        if self._learns:
            means = x.total / engine.counts[0], y.total / engine.counts[1]
            engine.scalars[MEAN_MOVE : MEAN_MOVE + 2] = means
            engine.scalars[FLOOR] = T.floor
            engine.run(_LEARN)
            x, y = measures.read_distances(engine)
            self.spread = measures.read_spread(engine)
        error = (math.log(y.metric_squares) - math.log(x.metric_squares)) / 2 - math.log(self.omega)
        self._drift = 0.3 * self._drift + error
        self.omega *= math.exp(T.kp * error + 0.01 * self._drift)
