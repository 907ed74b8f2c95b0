"""Lu and Zhang's online preconditioning, on the passes that try a step and then commit it."""

import functools

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.methods.scaling import UNIFORM_METRIC
from pdhg.model.pausing import Pausable
from pdhg.options import Options, online_rule, own_formula
from pdhg.rules.formula import with_rule
from pdhg_kernels import layout
from pdhg_kernels.layout import AXES, POINT, ROWS
from pdhg_kernels.passes import trial, vectors
from pdhg_kernels.passes.online import LEARN, LEARNING_RATE, NORMALIZE, RECORD, UPDATE_EVERY
from pdhg_kernels.passes.trial import (
    ACCEPTED,
    ACCEPTED_STEPS,
    ADAPTIVE,
    ETA,
    FIRST_ETA,
    OMEGA,
    TOTAL_WEIGHT,
    TRIAL,
    TRIAL_PRODUCT,
    TRIAL_WEIGHT,
    TRIALS,
)
from pdhg_kernels.program import Call, Pass, Program, Sums

GRADIENT = trial.gradient_primal, trial.gradient_dual
HYPERGRADIENT = trial.hypergradient_primal, trial.hypergradient_dual
LATEST = tuple(Call(trial.pick_latest, axis) for axis in AXES)
AVERAGE = tuple(Call(trial.pick_average, axis, k=axis) for axis in AXES)
_RESET = Program(*UNIFORM_METRIC.calls, *(Call(trial.forget_gradients, axis) for axis in AXES))
_BEGIN_EPOCH = Program(
    *(Call(trial.begin_epoch, axis) for axis in AXES),
    Call(vectors.multiply, ROWS, POINT, k=TRIAL_PRODUCT),
)


@functools.lru_cache(maxsize=128)
def trials(count: int, halves: tuple[Pass, ...], afterwards: tuple[Call, ...] = ()) -> Program:
    one = *(Call(halves[axis], axis, TRIAL) for axis in AXES), Call(trial.accept_or_reject)
    return Program(*one * count, *afterwards)


class Stepper:
    """Schedules trial steps. T, Σ, η and the decisions on each trial stay with the engine."""

    def __init__(
        self, engine: Engine, options: Options, rate: float, every: int, adaptive: bool
    ) -> None:
        """`rate` and `every` are the method's defaults for the learning rate and its period."""
        self._engine, rule, formula = engine, online_rule(options), own_formula(options)
        halves = HYPERGRADIENT if rule == "hypergradient" else GRADIENT
        self._halves = tuple(with_rule(half, formula) for half in halves)
        rate = rate if options.learning_rate is None else options.learning_rate
        learns = rule != "none" and rate > 0
        self._every = (options.update_every or every) if learns else 0
        engine.scalars[LEARNING_RATE] = rate
        engine.scalars[UPDATE_EVERY] = self._every
        engine.scalars[NORMALIZE] = options.normalize is not False
        engine.scalars[ADAPTIVE] = adaptive

    def reset(self, eta: float) -> None:
        engine, scalars = self._engine, self._engine.scalars
        engine.run(_RESET)
        scalars[[TRIALS, ACCEPTED_STEPS, LEARN]] = 0.0
        scalars[[ETA, FIRST_ETA]] = eta
        scalars[RECORD] = self._every == 1

    def begin_epoch(self, omega: float) -> None:
        """Go on from POINT with an empty average. T, Σ and AdaGrad's sums are kept."""
        scalars = self._engine.scalars
        eta = float(scalars[ETA])
        scalars[OMEGA], scalars[ACCEPTED] = omega, 1.0
        self._engine.set_by_axis(layout.STEP_SIZE, eta / omega, eta * omega)
        scalars[[TRIAL_WEIGHT, TOTAL_WEIGHT]] = 0.0
        self._engine.run(_BEGIN_EPOCH)

    def advance(self, count: int, afterwards: tuple[Call, ...]) -> Pausable[tuple[int, Sums]]:
        """Try that many steps, and return how many were accepted, with the sums."""
        before = self._engine.scalars[ACCEPTED_STEPS]
        steps = (*afterwards, *measures.OF_EPOCH)
        sums = yield from self._engine.run_in_parts(trials(count, self._halves, steps))
        return int(self._engine.scalars[ACCEPTED_STEPS] - before), sums

    @property
    def is_sound(self) -> bool:
        """Whether η is above zero. At zero or NaN every trial would fail, for ever."""
        return bool(1e-200 < self._engine.scalars[ETA])
