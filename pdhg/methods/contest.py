"""The default method: the diagonal and the factored preconditioner share a budget of work."""

import bisect
import math
from collections.abc import Iterator

import scipy.sparse as sp

from pdhg.engines.base import AXES, Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.factored.splitting import SHARED_FIELDS
from pdhg.methods.base import Method, Monitor
from pdhg.methods.factored import Factored, Failure
from pdhg.methods.halpern import Halpern
from pdhg.methods.prospect import Prospect
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg_kernels.layout import BEST, HALPERN_FIELDS, PRODUCT

HEAD_START = 160  # the diagonal's iterations, in which it solves the easiest models
FOLLOWER_SHARE = 0.12
STUCK = 0.1  # a leader that gains no more than this shares alike
TURN = 0.25  # the least work of the leader's turn, as a share of all so far
# On a plateau, the diagonal is taken to need this many times its work so far. The factored one is
# taken to need less than its own until it has had this many trials' worth.
PLATEAU, HOPE = 4.0, 2.0
HAND_OVER = 100.0  # a point this much better is worth a restart


class Record:
    """How many factors of e one preconditioner has gained, against the work that it has done."""

    def __init__(self, error: float) -> None:
        self.best, self.iterations = error, 0
        self._works, self._gains = [0.0], [0.0]

    @property
    def work(self) -> float:
        return self._works[-1]

    def add(self, work: float, error: float) -> None:
        gain = math.log(self.best / error) if 0 < error < self.best < math.inf else 0.0
        self.best = min(self.best, error)
        self._works.append(self.work + work)
        self._gains.append(self._gains[-1] + gain)

    @property
    def rate(self) -> float:
        """Over the later half of its work."""
        half = max(bisect.bisect_right(self._works, self.work / 2) - 1, 0)
        return (self._gains[-1] - self._gains[half]) / (self.work - self._works[half] or 1.0)

    def work_left(self, target: float) -> float:
        to_gain = math.log(max(self.best / target, 2.0))
        return to_gain / self.rate if self.rate else math.inf


class Lane(Record):
    """A preconditioner's run, which can be put aside while the other uses the engine."""

    def __init__(self, method: Halpern | Factored, engine: Engine, monitor: Monitor) -> None:
        super().__init__(monitor.error)
        self._method, self._engine, self._monitor = method, engine, monitor
        self._checks: Iterator[Check] = method.checks(monitor)
        self._aside: dict[tuple[int, int], Vector] = {}

    def advance(self) -> bool:
        """To the next check. Says whether the run is done."""
        monitor, work, iterations = self._monitor, self._monitor.work, self._monitor.iterations
        done = monitor.done(self._engine, next(self._checks), self._method.spread)
        self.add(monitor.work - work, monitor.error)
        self.iterations += monitor.iterations - iterations
        return done

    def put_aside(self) -> None:
        if isinstance(self._method, Halpern):  # the factored one has vectors of its own
            places = [(axis, field) for axis in AXES for field in (*SHARED_FIELDS, PRODUCT)]
            self._aside = {place: self._engine.get(*place) for place in places}

    def resume(self, rival: Record) -> None:
        engine, method = self._engine, self._method
        for place, values in self._aside.items():
            engine.put(*place, values)
        self._aside = {}
        if not self.work or HAND_OVER * rival.best < self.best:
            engine.start_from(*engine.pair(BEST))
            engine.run(CHECK)
            self.best = math.inf  # its first steps lose ground, which it must be seen to regain
            if isinstance(method, Halpern):
                self._checks = method.checks(self._monitor, self.iterations)
            else:
                self._checks = method.checks(self._monitor)


class Contest(Method):
    FIELDS = HALPERN_FIELDS
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        self.engine, self.diagonal = engine, Halpern(engine, options)
        self._prospect = Prospect(engine, options, matrix)

    def reset(self) -> None:
        self.diagonal.metric.reset()
        self._prospect.reset()

    def run(self, monitor: Monitor) -> None:
        engine, prospect = self.engine, self._prospect
        if monitor.done(engine, engine.run(CHECK).gather(Check), self.diagonal.spread):
            return
        diagonal = Lane(self.diagonal, engine, monitor)
        while not prospect.is_demanded and not (
            diagonal.iterations >= HEAD_START
            and prospect.pays(diagonal.work, diagonal.work_left(monitor.target), monitor)
        ):
            if diagonal.advance():
                return
        diagonal.put_aside()
        factored = Record(math.inf)
        try:
            factored = Lane(prospect.method(monitor), engine, monitor)
            return self._share(diagonal, factored, monitor)
        except Failure as failure:
            monitor.note(f"Back to the diagonal preconditioner: {failure}")
            prospect.give_up()
        diagonal.resume(factored)
        while not diagonal.advance():
            pass

    def _share(self, diagonal: Lane, factored: Lane, monitor: Monitor) -> None:
        """After the factor's trial, the one that seems nearer the end gets most of the work."""
        trial = self._prospect.trial_work
        lane, other, until = factored, diagonal, trial
        while True:
            lane.resume(other)
            while lane.work < until:
                if lane.advance():
                    return
            lane.put_aside()
            # Either may end without warning, and the factored one mostly does so early on.
            left = {
                diagonal: min(diagonal.work_left(monitor.target), PLATEAU * diagonal.work),
                factored: min(factored.work_left(monitor.target), factored.work**2 / trial / HOPE),
            }
            leader, follower = sorted(left, key=left.__getitem__)
            turn = TURN * (leader.work + follower.work)
            share = 1.0 if leader.rate * leader.work < STUCK else FOLLOWER_SHARE
            if follower.work < share * leader.work:
                lane, other, until = follower, leader, follower.work + share * turn
            else:
                lane, other, until = leader, follower, leader.work + turn
