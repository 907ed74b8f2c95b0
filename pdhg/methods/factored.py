"""A learned diagonal T with the exact dual metric (BTBᵀ + D)⁻¹, where B is the set's matrix."""

import functools
import math
from dataclasses import replace

from pdhg.engines import work
from pdhg.engines.check import CHECK, Check
from pdhg.engines.choice import on_the_cpu
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factor.analysis import Analyser, TooDear
from pdhg.engines.factor.factor import SOLVE, Factor
from pdhg.engines.measures import no_spread
from pdhg.engines.working_set import Exchange, WorkingSet
from pdhg.methods import factored_metric as metric
from pdhg.methods.base import Driver
from pdhg.methods.blocks import set_blends
from pdhg.methods.epochs import Epoch, Steps
from pdhg.methods.weight import PrimalWeight
from pdhg.model import memory
from pdhg.model.pausing import Pausable
from pdhg.options import Options
from pdhg_kernels.factored import steps
from pdhg_kernels.factored.metric import anchor_columns, anchor_rows, drop_rounding, note_magnitudes
from pdhg_kernels.factored.steps import FACTORED, RAW_ANCHOR, RIDGE, SOLVED
from pdhg_kernels.layout import (
    ANCHOR,
    COLUMNS,
    CURRENT,
    MOVE,
    POINT,
    ROWS,
    SCALE,
    SCRATCH,
    STEP,
    STEP_SIZE,
)
from pdhg_kernels.program import Call, Program, Sums

BLOW_UP = 100.0  # of an epoch's first error, which only an inaccurate factor can exceed
# The ridge is the share of a row's own weight that keeps dependent equalities apart in the factor.
FIRST_RIDGE, LEAST_RIDGE, LARGEST_RIDGE = 1e-10, 1e-15, 1e-4

_ANCHOR = Program(Call(anchor_columns, COLUMNS, k=COLUMNS), Call(anchor_rows, ROWS, STEP, ROWS))
_DENOISE = Program(Call(note_magnitudes, COLUMNS), Call(drop_rounding, ROWS, SCRATCH))
_BEGIN = Program(Call(steps.begin_columns, COLUMNS, RAW_ANCHOR), Call(steps.begin_rows, ROWS, STEP))
_EXCHANGE = Exchange(
    [(STEP, ANCHOR), (STEP, RAW_ANCHOR, steps.BELOW, steps.ABOVE, steps.GRADIENT, steps.REACH)],
    [(POINT, MOVE), (POINT, MOVE, steps.KEPT, steps.RAW)],
)
_PLAIN = steps.factored_primal, steps.factored_slack, steps.factored_dual
_KEPT = steps.factored_primal_kept, steps.factored_slack_kept, steps.factored_dual_kept


@functools.cache
def _block(iterations: int) -> Program:
    calls = []
    for k, (primal, slack, dual) in enumerate([_PLAIN] * (iterations - 1) + [_KEPT]):
        calls += [Call(primal, COLUMNS, CURRENT, k), Call(slack, ROWS, CURRENT, k)]
        calls += [*SOLVE, Call(dual, ROWS, k=k)]
    return Program(*calls, Call(steps.factored_point, COLUMNS, SOLVED))


class Factored(Steps):
    """The factored steps, on a CPU engine that is built at the first start."""

    engine: CpuEngine
    FAILURES = TooDear, FloatingPointError, MemoryError

    def __init__(self, options: Options) -> None:
        self._wants_set = options.working_set
        self._set: WorkingSet[CpuEngine] | None = None
        self._factor: Factor | None = None  # of the set in use

    def start(self, other: Steps, most: float, driver: Driver) -> Pausable[work.Cost]:
        """Begin at the other steps' POINT, on any device. Returns the first factor's cost.

        From here on, a factor whose price is too much for `most` raises TooDear.
        """
        self.policy, self.most, self.spread, given = other.policy, most, no_spread, other.engine
        self.begin_tally(driver.effort, other.typical)
        self.weight, self.least_error = PrimalWeight(), math.inf
        self._least_errors: list[float] = []  # at the end of each epoch
        self._ridge, self._least_ridge = FIRST_RIDGE, LEAST_RIDGE
        assert given.model is not None
        if self._set is None:
            memory.require(8 * len(FACTORED.doubles) * sum(given.counts), "a factor", MemoryError)
            self.engine = on_the_cpu(given, FACTORED, driver.watch)
            self.engine.put_pair(SCALE, *given.pair(SCALE))
        self.engine.load(given.model)
        self._analyser = Analyser(self.engine)
        self.engine.put_pair(POINT, *given.pair(POINT))
        self.engine.execute(CHECK)
        rule = self.policy.factored_set
        if self.engine.cost < self.policy.full_size:  # whose new sets cost mostly Python
            rule = replace(rule, largest_share=self.policy.diagonal_set.largest_share)
        self._set = WorkingSet(self.engine, self._wants_set, _EXCHANGE, rule, self.policy)
        self._set.reset(knows_changes=True)
        self.weight.resume(self.typical)
        self.weight.value = metric.start(self.engine, self.typical)
        return (yield from self._anchor())

    def leave(self) -> None:
        """Let go of the set and its factor. The whole's is kept for the next start."""
        if self._set is not None and self._set.engine is not self.engine:
            self._set.take_all()
            self._factor = None

    @property
    def is_spent(self) -> bool:
        """Whether these steps are down to their own rounding."""
        earlier = self._least_errors[: -self.policy.idle_epochs][-1:]
        return bool(earlier) and earlier[0] / 2 < self.least_error < self.policy.near_rounding

    def advance(self, epoch: Epoch) -> Pausable[Check]:
        assert self._set is not None and self._factor is not None
        policy, factor, part = self.policy, self._factor, self._factor.engine
        while True:
            if not epoch.length:
                yield from self._factorise(factor)
                set_blends(part, 0, 1)
                error = epoch.first_error = self._error((yield from part.run_in_parts(_block(1))))
            if left := (count := self.effort.allowed(policy.factored_block)) - (not epoch.length):
                set_blends(part, max(epoch.length, 1), left)
                error = self._error((yield from part.run_in_parts(_block(left))))
            if error <= BLOW_UP * epoch.first_error < math.inf:
                break
            self._raise_ridge("it diverged")
            epoch.length = 0
        self.effort.add(count, factor.cost.iteration)
        epoch.record(count, error)
        check = self._set.check(error)
        self.least_error = min(self.least_error, found := check.typical_error(self.typical))
        is_long = epoch.length >= 2 * policy.factored_block
        epoch.is_over |= is_long and found <= policy.setback * self.least_error
        return check

    def learn(self, epoch: Epoch) -> Pausable[None]:
        self._least_errors.append(self.least_error)
        if epoch.error > epoch.first_error / 2 and self._ridge_squares > epoch.error**2 / 2:
            self._ridge = max(self._ridge / 10, self._least_ridge)  # as it holds y back
        primal, dual, self.spread = metric.learn(self.engine, epoch.length)
        self.weight.balance(primal, dual, epoch.check)
        yield from self._anchor()

    def _anchor(self) -> Pausable[work.Cost]:
        """Begin an epoch at POINT, and choose its set. Returns the cost of that set's factor."""
        assert self._set is not None
        (whole := self.engine).execute(_ANCHOR)
        if self._last and self._last.typical_residuals(self.typical)[0] < self.policy.near_rounding:
            whole.execute(_DENOISE)
        self.effort.work += work.RESTART * whole.cost + work.PYTHON_PER_EPOCH
        yield
        is_small = whole.cost < self.policy.full_size  # and then it keeps the whole, once chosen
        if is_small and self._factor is not None and self._factor.engine is whole:
            return self._factor.cost
        part = self._set.choose(self.weight.value, restarted=True)
        if self._factor is None or self._factor.engine is not part:
            self._factor = None  # to make room
            # At first half, as the set may grow. The further a try has come, the more it is worth.
            most = self.most / 2 * (1 + self.epochs / self.policy.doubling)
            self._factor = yield from self._analyser.factor(
                part, self.effort, lambda cost: cost.price(whole.cost) <= most
            )
        return self._factor.cost

    def _factorise(self, factor: Factor) -> Pausable[None]:
        """Factorise for this ω, and take the iterate back to the anchor."""
        factor.engine.set_by_axis(STEP_SIZE, 1 / self.weight.value, self.weight.value)
        while True:
            factor.engine.scalars[RIDGE] = self._ridge
            factor.engine.execute(_BEGIN)
            if (yield from factor.refactor(self.effort)):
                return
            self._raise_ridge("a pivot failed")

    def _raise_ridge(self, fault: str) -> None:
        self._ridge = self._least_ridge = 100 * self._ridge
        if self._ridge > LARGEST_RIDGE:
            raise FloatingPointError(fault)

    def _error(self, sums: Sums) -> float:
        """The fixed-point error after a block. The ridge's part of its square is noted."""
        self._ridge_squares = sums["ridge_move"]
        return math.sqrt(sums["primal_move"] + sums["dual_move"])
