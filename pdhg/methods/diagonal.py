"""Diagonal steps, ηT/ω and ηωΣ, with T and Σ learned from how the iterates move."""

import math
from weakref import WeakKeyDictionary

from pdhg.engines import measures
from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.work import Effort
from pdhg.engines.working_set import Exchange, WorkingSet
from pdhg.methods import blocks
from pdhg.methods.epochs import Epoch, Steps
from pdhg.methods.scaling import UNIFORM_METRIC
from pdhg.methods.weight import PrimalWeight
from pdhg.model.pausing import Pausable
from pdhg.model.scales import Typical
from pdhg.model.start import Learned
from pdhg.model.validation import Point
from pdhg.options import Options, online_rule
from pdhg.policy import Policy
from pdhg_kernels import layout
from pdhg_kernels.layout import ANCHOR, AXES, CURRENT, LONGEST_BLOCK, MOVE, POINT, SCALE, STEP
from pdhg_kernels.passes.halpern import EPOCH_LENGTH, MEMORY, MOVEMENT, PER_ELEMENT
from pdhg_kernels.passes.movement import learn_movement, measure_movement, share_steps
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Call, Program, Sums

_SHARE = [Call(share_steps, axis, MOVEMENT, label=axis) for axis in AXES]
_RECALL = Program(*_SHARE)
_START = Program(*(copy(axis, SCALE, MOVEMENT) for axis in AXES), *_SHARE)
_LEARN = Program(
    *(Call(measure_movement, axis, k=axis, label=axis) for axis in AXES),
    *(Call(learn_movement, axis, k=(axis, "mean")) for axis in AXES),
    *_SHARE,
)
_DISTANCES = Program(*measures.OF_EPOCH)
_EXCHANGE = Exchange([(STEP, ANCHOR, CURRENT)] * 2, [(CURRENT, POINT, MOVE)] * 2)


class Diagonal(Steps):
    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine, self.policy = engine, (policy := Policy.current())
        self._learns = online_rule(options) == "movement"
        self._eta = policy.safety / (1.0 if self._learns else measures.spectral_norm(engine))
        pays = options.precision == "auto" and engine.cost >= policy.small
        self._mixed = pays or options.precision == "mixed"
        # The engine whose float32 fields hold this epoch, and the passes that suit the epoch.
        self._shifted: WeakKeyDictionary[Engine, blocks.Passes] = WeakKeyDictionary()
        self._set = WorkingSet(engine, options.working_set, _EXCHANGE, policy.diagonal_set, policy)
        engine.set_by_axis(PER_ELEMENT, *(1 / max(count, 1) for count in engine.counts))
        self.reset()

    def reset(self) -> None:
        sums = self.engine.run(_START if self._learns else UNIFORM_METRIC)
        self.spread = measures.spread(sums, self.engine) if self._learns else measures.no_spread
        self.weight, self._memory = PrimalWeight(), 0.0

    def learned(self) -> Learned | None:
        if not self._memory:
            return None
        columns, rows = (self.engine.get(k, MOVEMENT) / self.engine.get(k, SCALE) for k in AXES)
        return Learned(columns, rows, self.weight.factor)

    def recall(self, learned: Learned) -> None:
        if self._learns:
            for axis in AXES:
                self.engine.put(axis, MOVEMENT, self.engine.get(axis, SCALE) * learned[axis])
            self.spread = measures.spread(self.engine.run(_RECALL), self.engine)
            self.weight, self._memory = PrimalWeight(learned.weight), self.policy.memory

    def start(self, effort: Effort, typical: Typical) -> Check:
        """Begin at POINT, and check it."""
        self.begin_tally(effort, typical)
        self.weight.resume(typical)
        self._set.reset()
        return self._set.check(0.0)

    def move_to(self, point: Point) -> None:
        """Go on from a point that other steps have reached."""
        self.engine.put_pair(POINT, *point)
        self._set.reset()
        self.engine.execute(CHECK)

    def advance(self, epoch: Epoch) -> Pausable[Check]:
        whole, effort, omega, began = self.engine, self.effort, self.weight.value, epoch.length
        if not began:
            whole.execute(blocks.BEGIN_EPOCH)
        part = self._set.take_all() if epoch.is_frozen else self._set.choose(omega, not began)
        if part is not whole:
            part.matrices = None  # only a factor would need them
        part.set_by_axis(layout.STEP_SIZE, self._eta / omega, self._eta * omega)
        while True:
            wanted = min(self.policy.block_share * epoch.length, LONGEST_BLOCK)
            count = effort.allowed(part.shortest_block * (int(wanted / part.shortest_block) or 1))
            passes, done = self._precision(part, epoch, count)
            left, opens = epoch.length + count - done, not done and count > 1
            blocks.set_blends(part, done, left)
            sums = yield from part.run_in_parts(blocks.block(passes, left, part is whole, opens))
            if opens:
                epoch.first_error = self._error(sums, blocks.FIRST)
            effort.add(count, part.work)
            epoch.record(count, self._error(sums))
            if part is whole:
                return self._set.check(epoch.error, sums)
            is_due = (epoch.length - began) * part.work >= self.policy.between_checks * whole.work
            if epoch.is_over or is_due or not effort.allowed(1):
                return self._set.check(epoch.error)

    def learn(self, epoch: Epoch) -> Pausable[None]:
        engine = self.engine
        engine.set_scalars({EPOCH_LENGTH: epoch.length, MEMORY: self._memory})
        sums = yield from engine.run_in_parts(_LEARN if self._learns else _DISTANCES)
        if self._learns:
            self.spread, self._memory = measures.spread(sums, engine), self.policy.memory
        self.weight.balance(*measures.distances(sums), epoch.check)

    def _precision(self, engine: Engine, epoch: Epoch, count: int) -> tuple[blocks.Passes, int]:
        """The passes for a block of `count`, and how many of the epoch's iterations are done.

        In mixed precision the first step goes alone, as its size tells whether float32 will do.
        """
        done = epoch.length
        if not self._mixed:
            return blocks.DOUBLE, done
        if not done and count > 1:
            blocks.set_blends(engine, 0, done := 1)
            epoch.first_error = self._error(engine.run(blocks.FIRST_STEP), blocks.FIRST)
        if not (epoch.length and engine in self._shifted):
            self._shifted.clear()
            fits = blocks.shift_to_anchor(engine, epoch.first_error)
            self._shifted[engine] = blocks.MIXED if fits else blocks.DOUBLE
        return self._shifted[engine], done

    def _error(self, sums: Sums, label: str | None = None) -> float:
        """The length of a step, in the norm in which PDHG is nonexpansive."""
        (primal, dual, coupling), omega = sums.gather(blocks.Step, label), self.weight.value
        return math.sqrt(max((omega * primal + dual / omega) / self._eta + 2 * coupling, 0.0))
