"""The default method: Halpern PDHG with diagonal steps, and the factored ones as a rescue.

One rule shares the work: whichever preconditioner gains faster leads, and the other may spend
SHARE of what the leader has. The diagonal leads at first, so that share pays for the ordering too.
"""

import bisect
import math
from collections.abc import Generator, Iterator

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.factored.building import build_splitting
from pdhg.engines.factored.splitting import shared_fields
from pdhg.errors import InputError
from pdhg.methods.base import Effort, Method, Note
from pdhg.methods.halpern import halpern
from pdhg.methods.preconditioners.diagonal import Diagonal
from pdhg.methods.preconditioners.factored import Factored, work_of
from pdhg.model.scales import Typical
from pdhg.options import Options, online_rule
from pdhg_kernels.layout import BEST, HALPERN_FIELDS

SHARE = 0.25
FREE_WORK = 50_000_000  # a few hundredths of a second, which the factor may risk in any case
HEAD_START = 160  # iterations, in which the diagonal solves the easiest models
TURN = 150, 10  # iterations and factorisations, in which the factor shows what it can do
HAND_OVER = 100.0  # the other's point is worth a restart if it is this much better


class Run:
    """One preconditioner's checks, and how many factors of e they have gained for their work."""

    def __init__(self, steps: Diagonal | Factored, effort: Effort, error: float) -> None:
        self.steps, self.checks, self.best = steps, halpern(steps, effort), error
        self._works, self._gains = [0.0], [0.0]

    @property
    def work(self) -> float:
        return self._works[-1]

    @property
    def rate(self) -> float:
        """Over the later half of its work."""
        half = max(bisect.bisect_right(self._works, self.work / 2) - 1, 0)
        return (self._gains[-1] - self._gains[half]) / (self.work - self._works[half] or 1.0)

    def record(self, work: float, error: float) -> None:
        gain = math.log(self.best / error) if 0 < error < self.best < math.inf else 0.0
        self.best = min(self.best, error)
        self._works.append(self.work + work)
        self._gains.append(self._gains[-1] + gain)


class Default(Method):
    FIELDS = HALPERN_FIELDS
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        self._engine, self._matrix, self._diagonal = engine, matrix, Diagonal(engine, options)
        self._factored: Factored | None = None
        wanted = options.preconditioner != "diagonal" and online_rule(options) == "movement"
        self._may_factor = wanted and engine.may_factor and matrix.nnz > 0
        self._by_name = options.preconditioner == "factored"

    def reset(self) -> None:
        self._diagonal.reset()
        if self._factored is not None:
            self._factored.reset()

    def checks(self, effort: Effort, typical: Typical, note: Note) -> Iterator[Check]:
        self._effort, self._typical, self.spread = effort, typical, self._diagonal.spread
        yield (check := self._engine.run(CHECK).gather(Check))
        self._diagonal.weight.resume(typical.weight)
        diagonal = Run(self._diagonal, effort, check.typical_error(typical))
        if self._may_factor:
            try:
                turn = yield from self._prepare_factor(diagonal, note)
                yield from self._share(diagonal, turn)
            except (FloatingPointError, MemoryError) as error:
                if self._by_name and self._factored is None:
                    raise InputError(f"preconditioner='factored' cannot be used: {error}") from None
                note(f"Keeping to the diagonal preconditioner: {str(error) or 'out of memory'}")
                self._factored = None
        yield from self._run(diagonal, math.inf)

    def _prepare_factor(self, diagonal: Run, note: Note) -> Generator[Check, None, float]:
        """Order the matrix, as far as the share covers that and a turn. Returns a turn's work."""
        if not self._by_name:
            yield from self._run(diagonal, HEAD_START * self._engine.work)
        portions, spent = build_splitting(self._engine, self._matrix), 0.0
        while self._factored is None:
            try:
                work, fill = next(portions)
                spent, self._effort.work = spent + work, self._effort.work + work
                self._turn = work_of(fill, *TURN)
            except StopIteration as end:
                self._factored = Factored(end.value)
            if not self._by_name:
                yield from self._run(diagonal, (spent + self._turn - FREE_WORK) / SHARE)
        if not self._by_name:
            yield from self._run(diagonal, (self._turn - FREE_WORK) / SHARE)
        note("Trying the factored preconditioner")
        return self._turn

    def _share(self, diagonal: Run, turn: float) -> Iterator[Check]:
        assert self._factored is not None
        self._factored.weight.resume(self._typical.weight)
        factored, until = (
            Run(self._factored, self._effort, math.inf),
            turn * (20 if self._by_name else 1),
        )
        while True:
            with shared_fields(self._engine):
                if not factored.work or HAND_OVER * diagonal.best < factored.best:
                    self._take_best(factored)
                    self._factored.start(self._effort)
                yield from self._run(factored, until)
                while factored.rate > diagonal.rate and SHARE * factored.work < diagonal.work:
                    yield from self._run(factored, factored.work + turn)
            if HAND_OVER * factored.best < diagonal.best:
                self._take_best(diagonal)
            if factored.rate > diagonal.rate:
                yield from self._run(diagonal, diagonal.work * 1.25)
            else:
                yield from self._run(diagonal, (factored.work + turn - FREE_WORK) / SHARE)
            until = factored.work + turn

    def _take_best(self, run: Run) -> None:
        self._engine.start_from(*self._engine.pair(BEST))
        self._engine.run(CHECK)
        run.checks, run.best = halpern(run.steps, self._effort), math.inf

    def _run(self, run: Run, until: float) -> Iterator[Check]:
        """Until its own work has reached that."""
        while run.work < until:
            before, check = self._effort.work, next(run.checks)
            run.record(self._effort.work - before, check.typical_error(self._typical))
            self.spread = run.steps.spread
            yield check
