"""Diagonal steps, ηT/ω and ηωΣ, with T and Σ learned from how the iterates move."""

import math
from weakref import WeakKeyDictionary

from pdhg.engines import measures, work
from pdhg.engines.base import AXES, Engine, InParts
from pdhg.engines.check import Check
from pdhg.engines.work import Effort
from pdhg.methods import blocks
from pdhg.methods.halpern import Epoch
from pdhg.methods.preconditioners.static import UNIFORM_METRIC
from pdhg.methods.preconditioners.weight import PrimalWeight
from pdhg.model.start import Learned
from pdhg.options import Options, online_rule
from pdhg_kernels import layout
from pdhg_kernels.layout import LONGEST_BLOCK, MOVEMENT, SCALE
from pdhg_kernels.passes.movement import learn_movement, measure_movement, share_steps
from pdhg_kernels.program import Call, Program, Sums

SAFETY = 0.998  # of the longest step that converges
MEMORY = 0.4  # the share of the learned movement that outlives an epoch
BLOCK_SHARE = 0.25  # of its epoch so far, to which a block of iterations may grow
LEAST_WORK_FOR_MIXED = 20_000  # in an iteration; below that, shifting the data does not pay

_SHARE = [Call(share_steps, axis, MOVEMENT, label=axis) for axis in AXES]
_RECALL = Program(*_SHARE)
_START = Program(*UNIFORM_METRIC.calls, *_SHARE)
_LEARN = Program(
    *(Call(measure_movement, axis, k=axis, label=axis) for axis in AXES),
    *(Call(learn_movement, axis, k=(axis, "mean")) for axis in AXES),
    *_SHARE,
)
_DISTANCES = Program(*measures.DISTANCE_CALLS)


class Diagonal:
    def __init__(self, engine: Engine, options: Options) -> None:
        self._engine, self._learns = engine, online_rule(options) == "movement"
        self._eta = SAFETY if self._learns else SAFETY / measures.spectral_norm(engine)
        pays = options.precision == "auto" and engine.work >= LEAST_WORK_FOR_MIXED
        self._mixed = pays or options.precision == "mixed"
        # The engine whose float32 fields hold this epoch, and whether the epoch fits them.
        self._shifted: WeakKeyDictionary[Engine, bool] = WeakKeyDictionary()
        engine.set_by_axis(layout.PER_ELEMENT, *(1 / max(count, 1) for count in engine.counts))
        self.reset()

    def reset(self) -> None:
        sums = self._engine.run(_START if self._learns else UNIFORM_METRIC)
        self.spread = measures.spread(sums, self._engine) if self._learns else measures.no_spread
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
        """Iterate to the next check, on the working set if the engine finds one that pays."""
        whole, omega, began = self._engine, self.weight.value, epoch.length
        if not began:
            whole.execute(blocks.BEGIN_EPOCH)
        part = whole if epoch.frozen else whole.working_set(omega, restarted=not began)
        part.set_by_axis(layout.STEP_SIZE, self._eta / omega, self._eta * omega)
        sums = yield from self._run_block(part, epoch, effort)
        while not (epoch.is_over or whole.check_is_due(epoch.length - began)) and effort.allowed(1):
            sums = yield from self._run_block(part, epoch, effort)
        return whole.check_whole(sums, epoch.error)

    def learn(self, epoch: Epoch, effort: Effort) -> InParts[None]:
        engine, scalars = self._engine, self._engine.scalars
        scalars[layout.EPOCH_LENGTH], scalars[layout.MEMORY] = epoch.length, self._memory
        sums = yield from engine.run_in_parts(_LEARN if self._learns else _DISTANCES)
        if self._learns:
            self.spread, self._memory = measures.spread(sums, engine), MEMORY
        self.weight.balance(*measures.distances(sums), epoch.check)

    def _run_block(self, engine: Engine, epoch: Epoch, effort: Effort) -> InParts[Sums]:
        shortest, done, passes = engine.shortest_block, epoch.length, blocks.DOUBLE
        wanted = shortest * (int(min(BLOCK_SHARE * done, LONGEST_BLOCK) / shortest) or 1)
        count = left = effort.allowed(wanted)
        if self._mixed:  # the first step goes alone, as its size tells whether float32 will do
            if not done and count > 1:
                engine.set_blends(0, 1)
                epoch.first_error = self._error(engine.run(blocks.FIRST_STEP), blocks.FIRST)
                done, left = 1, count - 1
            if not (epoch.length and engine in self._shifted):
                self._shifted.clear()
                self._shifted[engine] = blocks.shift_to_anchor(engine, epoch.first_error)
            passes = blocks.MIXED if self._shifted[engine] else passes
        engine.set_blends(done, left)
        opens = not done and count > 1
        program = blocks.block(passes, left, engine is self._engine, opens)
        sums = yield from engine.run_in_parts(program)
        if opens:
            epoch.first_error = self._error(sums, blocks.FIRST)
        effort.add(count, engine.work * (work.MIXED_SHARE if passes is blocks.MIXED else 1))
        epoch.record(count, self._error(sums))
        return sums

    def _error(self, sums: Sums, label: str | None = None) -> float:
        """The length of a step, in the norm in which PDHG is nonexpansive."""
        (primal, dual, coupling), omega = sums.gather(blocks.Step, label), self.weight.value
        return math.sqrt(max((omega * primal + dual / omega) / self._eta + 2 * coupling, 0.0))
