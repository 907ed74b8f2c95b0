"""Online preconditioning by movement: the default method's steps and primal weight."""

import math

from pdhg.engines import measures
from pdhg.engines.base import AXES, Engine
from pdhg.methods.preconditioners.static import UNIFORM_METRIC, spectral_norm
from pdhg_kernels.layout import COLUMNS, FLOOR, MEAN_MOVE, MOVEMENT, ROWS
from pdhg_kernels.passes.movement import learn_movement, share_steps
from pdhg_kernels.program import Call, Program

SAFETY = 0.998
LEAST_SHARE = 0.03
PROPORTIONAL, INTEGRAL = 0.8, 0.01  # the gains of the primal weight's controller
LARGEST_ERROR = math.log(10)  # one axis's brief rest would otherwise throw the weight far off
# An axis's steps stop growing once its residual has outgrown the data, and the other's, by this.
LARGEST_LEAN = 100.0
WEIGHT_RANGE = 1e18
ROUNDING = 1e-13  # relative movement this small is noise
LONGEST_SWING = 16  # of the primal weight while both axes rest, in factors of 4
# The convergence proof needs a last change. Real runs make a few dozen.
MOST_CHANGES = 500

_SHARE = [Call(share_steps, axis, MOVEMENT, label=axis) for axis in AXES]
_START = Program(*UNIFORM_METRIC.calls, *_SHARE)
_MEASURE = Program(*measures.DISTANCE_CALLS)
_LEARN = Program(
    *(Call(learn_movement, axis, k=MEAN_MOVE + axis) for axis in AXES),
    *_SHARE,
)


class Metric:
    """T, Σ and ω. The steps are ηT/ω and ηωΣ."""

    def __init__(self, engine: Engine, learns: bool) -> None:
        self._engine, self._learns = engine, learns
        self.eta = SAFETY if learns else SAFETY / spectral_norm(engine)
        self.reset()

    def reset(self) -> None:
        """Forget what has been learned."""
        sums = self._engine.run(_START if self._learns else UNIFORM_METRIC)
        self.spread = measures.spread(sums, self._engine) if self._learns else (0.0, 0.0)
        self.omega = self._first_omega = 1.0
        self.resume(1.0)

    def resume(self, weight: float) -> None:
        """Begin a run with what has been learned, on data that suggest this primal weight."""
        self.omega, self._first_omega = self.omega / self._first_omega * weight, weight
        self._drift, self._changes, self._held = 0.0, 0, False
        self._rests = 0
        self._free_weight()

    def _free_weight(self) -> None:
        self._least, self._most = self._first_omega / WEIGHT_RANGE, self._first_omega * WEIGHT_RANGE

    @property
    def frozen(self) -> bool:
        return self._changes >= MOST_CHANGES

    def update(self, stalled: bool = False, lean: float = 1.0) -> None:
        """Learn from the epoch that ends at POINT.

        A stall is a long straight journey, where learning helps most, or a ray, which settles only
        under a fixed metric. As they look alike, stalled epochs take turns to hold and to learn.

        Movement feeds on itself: long dual steps make y move, which asks for longer ones. `lean`,
        the primal residual's growth over the dual's, tells when that has gone too far.
        """
        self._held = stalled and not self._held
        if self._held or self.frozen:
            return
        self._changes += 1
        engine = self._engine
        x, y = measures.distances(engine.run(_MEASURE))
        if self._learns and _moved(x) and _moved(y):
            means = x.total / engine.counts[COLUMNS], y.total / engine.counts[ROWS]
            engine.set_by_axis(MEAN_MOVE, *means)
            engine.scalars[FLOOR] = LEAST_SHARE
            sums = engine.run(_LEARN)
            x, y = measures.distances(sums)
            self.spread = measures.spread(sums, engine)
        least = self.omega if lean > LARGEST_LEAN else 0.0
        most = self.omega if lean < 1 / LARGEST_LEAN else math.inf
        self._balance(x, y)
        self.omega = min(max(self.omega, least, self._least), most, self._most)

    def _balance(self, x: measures.Distance, y: measures.Distance) -> None:
        self._rests = self._rests + 1 if x.total == y.total == 0 else 0
        if self._rests:
            # Rounding swallows the steps of one axis. Try each in turn, with ever longer ones.
            self._free_weight()
            self.omega *= (4.0 if self._rests % 2 else 0.25) ** min(self._rests, LONGEST_SWING)
        elif _moved(x) and _moved(y):
            error = math.log(y.metric_squares / x.metric_squares) / 2 - math.log(self.omega)
            if min(x.relative, y.relative) < ROUNDING and abs(error) < math.log(10):
                return self._escape_rounding(math.sqrt(x.relative / y.relative))
            error = min(max(error, -LARGEST_ERROR), LARGEST_ERROR)
            self._drift = 0.3 * self._drift + error
            self.omega *= math.exp(PROPORTIONAL * error + INTEGRAL * self._drift)
        elif _moved(x) != _moved(y):  # one axis waits for the other
            self.omega *= 4.0 if _moved(y) else 0.25

    def _escape_rounding(self, factor: float) -> None:
        """One axis moves by rounding alone, and the other's long steps magnify just that.

        The two then look balanced at any ω. Go half way to equal noise, and do not come back.
        """
        self.omega *= factor
        if factor > 1:
            self._least, self._most = self.omega, max(self._most, self.omega)
        else:
            self._least, self._most = min(self._least, self.omega), self.omega


def _moved(distance: measures.Distance) -> bool:
    return 1e-100 < min(distance) and max(distance) < 1e150
