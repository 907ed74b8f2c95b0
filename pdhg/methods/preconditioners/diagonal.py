"""Diagonal steps, ηT/ω and ηωΣ, with T and Σ learned from how the iterates move."""

import math
from weakref import WeakKeyDictionary

from pdhg.engines import measures, work
from pdhg.engines.base import AXES, Engine, InParts
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.methods import blocks
from pdhg.methods.halpern import Epoch
from pdhg.methods.preconditioners.static import UNIFORM_METRIC, spectral_norm
from pdhg.methods.preconditioners.weight import PrimalWeight
from pdhg.model.start import Learned
from pdhg.options import Options, online_rule
from pdhg_kernels import layout
from pdhg_kernels.layout import LONGEST_BLOCK, MEAN_MOVE, MOVEMENT, SCALE
from pdhg_kernels.passes.movement import learn_movement, measure_movement, share_steps
from pdhg_kernels.program import Call, Program, Sums

SAFETY = 0.998  # of the longest step that converges
MEMORY = 0.4  # the share of the learned movement that outlives an epoch
BLOCK_SHARE = 0.25  # of its epoch so far, to which a block of iterations may grow
LEAST_WORK_FOR_MIXED = 20_000  # in an iteration; below that, shifting the data does not pay

_SHARE = [Call(share_steps, axis, MOVEMENT, label=axis) for axis in AXES]
_RECALL = Program(*_SHARE)
_START = Program(*UNIFORM_METRIC.calls, *_SHARE)
_MEASURE = Program(*(Call(measure_movement, axis, label=axis) for axis in AXES))
_LEARN = Program(*(Call(learn_movement, axis, k=MEAN_MOVE + axis) for axis in AXES), *_SHARE)
_DISTANCES = Program(*measures.DISTANCE_CALLS)


class Diagonal:
    def __init__(self, engine: Engine, options: Options) -> None:
        self._engine, self._learns = engine, online_rule(options) == "movement"
        self._eta = SAFETY if self._learns else SAFETY / spectral_norm(engine)
        pays = options.precision == "auto" and engine.work >= LEAST_WORK_FOR_MIXED
        self._mixed = pays or options.precision == "mixed"
        # The engine whose float32 fields hold this epoch, and whether the epoch fits them.
        self._shifted: WeakKeyDictionary[Engine, bool] = WeakKeyDictionary()
        self.reset()

    def reset(self) -> None:
        sums = self._engine.run(_START if self._learns else UNIFORM_METRIC)
        self.spread = measures.spread(sums, self._engine) if self._learns else (0.0, 0.0)
        self.weight, self._memory = PrimalWeight(), 0.0

    def learned(self) -> Learned | None:
        if not self._memory:
            return None
        columns, rows = (self._engine.get(k, MOVEMENT) / self._engine.get(k, SCALE) for k in AXES)
        return Learned(columns, rows, self.weight.factor)

    def recall(self, learned: Learned) -> None:
        if self._learns:
            for axis in AXES:
                self._engine.put(axis, MOVEMENT, self._engine.get(axis, SCALE) * learned[axis])
            self.spread = measures.spread(self._engine.run(_RECALL), self._engine)
            self.weight, self._memory = PrimalWeight(learned.weight), MEMORY

    def advance(self, epoch: Epoch, effort: Effort) -> InParts[Check]:
        """On the part of the problem that can move, if the engine finds one that pays."""
        whole, omega, began = self._engine, self.weight.value, epoch.length
        if not began:
            whole.run(blocks.BEGIN_EPOCH)
        part = whole if epoch.frozen else whole.working_set(omega, restarted=not began)
        part.set_by_axis(layout.STEP_SIZE, self._eta / omega, self._eta * omega)
        sums = yield from self._run_block(part, epoch, effort)
        while not (epoch.is_over or whole.check_is_due(epoch.length - began)) and effort.allowed(1):
            sums = yield from self._run_block(part, epoch, effort)
        return whole.check_whole(sums, epoch.error)

    def learn(self, epoch: Epoch, effort: Effort) -> InParts[None]:
        engine = self._engine
        engine.scalars[[layout.EPOCH_LENGTH, layout.MEMORY]] = epoch.length, self._memory
        sums = yield from engine.run_in_parts(_MEASURE)
        means = [sums[axis, "total"] / max(engine.counts[axis], 1) for axis in AXES]
        if self._learns and all(0 < mean < math.inf for mean in means):
            engine.set_by_axis(MEAN_MOVE, *means)
            sums, self._memory = engine.run(_LEARN), MEMORY
            self.spread = measures.spread(sums, engine)
        else:
            sums = engine.run(_DISTANCES)
        self.weight.balance(*measures.distances(sums), epoch.check)

    def _run_block(self, engine: Engine, epoch: Epoch, effort: Effort) -> InParts[Sums]:
        shortest, done = engine.shortest_block, epoch.length
        wanted = shortest * max(1, int(min(BLOCK_SHARE * done, LONGEST_BLOCK) / shortest))
        count = left = effort.allowed(wanted)
        if not done and count > 1:
            engine.set_blends(0, 1)
            epoch.first_error, done, left = self._error(engine.run(blocks.FIRST_STEP)), 1, count - 1
        if self._mixed and not (epoch.length and engine in self._shifted):
            self._shifted.clear()
            self._shifted[engine] = blocks.shift_to_anchor(engine, epoch.first_error)
        mixed = self._shifted.get(engine, False)
        engine.set_blends(done, left)
        passes = blocks.MIXED if mixed else blocks.DOUBLE
        sums = yield from engine.run_in_parts(
            blocks.block(passes, left, checked=engine is self._engine)
        )
        effort.add(count, engine.work * (work.MIXED_SHARE if mixed else 1))
        epoch.record(count, self._error(sums))
        return sums

    def _error(self, sums: Sums) -> float:
        """The length of the last step, in the norm in which PDHG is nonexpansive."""
        omega = self.weight.value
        moves = (omega * sums["primal_move"] + sums["dual_move"] / omega) / self._eta
        return math.sqrt(max(moves + 2 * sums["coupling"], 0.0))
