"""A run: the method's way from one starting point, and the best point on it."""

import math

import numpy as np

from pdhg.driver.monitor import Monitor
from pdhg.driver.prepared import PreparedModel
from pdhg.engines.check import CHECK, Check
from pdhg.model.scales import Typical
from pdhg.model.start import Start
from pdhg.model.validation import Point
from pdhg.verify.criterion import Errors, is_clearly_better, placed
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import AXES, BEST, POINT, ROWS
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program

_KEEP_BEST = Program(*(copy(axis, POINT, BEST) for axis in AXES))
# A start without duals can have no gap and no dual residual, and still be worthless. As an answer
# it counts as having this error, so that it beats only iterates that have blown up.
WITHOUT_DUALS = 100.0


class Run:
    """The checks of a method, which may serve several goals in turn.

    Attributes:
        saved: The host's copy of where a GPU has come to, in case that fails.
    """

    def __init__(
        self,
        prepared: PreparedModel,
        start: Start,
        tol: float,
        verifier: Verifier,
        monitor: Monitor,
    ) -> None:
        """Begin at a point of the user's problem.

        Where optima are not unique, nothing pulls an overshoot back. Over many re-solves they add
        up as a random walk, by the squares of the errors. So a stale point moves that far towards
        the cold start, which costs little beside the error that it has already.
        """
        model, engine = prepared.altered or prepared.reduction.model, prepared.engine
        zero = np.minimum(np.maximum(model.lower, 0.0), model.upper)
        x, y = zero, np.zeros(len(model.row_lower))
        x, y = prepared.reduction.reduce(*start.point) if start.point else (x, y)
        x, y = placed(model, prepared.with_empty_columns_settled(model, x), y)
        typical = Typical.of(model, monitor.comm, prepared.scales, zero, verifier.left_over[ROWS])
        with engine.working(monitor.watch):
            engine.load(model)
            engine.put_pair(POINT, x, y)
            error = start.is_stale and engine.run(CHECK).gather(Check).typical_error(typical)
            if error > tol:
                keep = 1 - min(error, 1.0) ** 2
                engine.put_pair(POINT, zero + keep * (x - zero), y := keep * y)
            engine.execute(_KEEP_BEST)
        self.prepared, self.typical, self.began = prepared, typical, monitor.effort.work
        self.saved: Start | None = None
        self._holder, self._least_error = engine, math.inf  # of BEST
        self._ranked: tuple[float, Errors, Errors] | None = None  # BEST's two, then POINT's
        self._floor = 0.0 if monitor.comm.any(np.count_nonzero(y)) else WITHOUT_DUALS
        self.checks = prepared.method.checks(monitor, typical)

    def rank(self, error: float, errors: Errors) -> None:
        """Note the errors of POINT, which has just been checked, and keep it if it is the best."""
        if error < self._least_error:
            (engine := self.prepared.method.engine).execute(_KEEP_BEST)
            self._holder, self._least_error = engine, error
            self._ranked = max(error, self._floor), errors, errors
        self._ranked, self._floor = self._ranked and (*self._ranked[:2], errors), 0.0

    def latest(self) -> Point:
        """The point that was last checked, as one of the user's problem."""
        return self.prepared.reduction.restore(*self.prepared.method.engine.pair(POINT))

    def best(self) -> Point:
        return self.prepared.reduction.restore(*self._holder.pair(BEST))

    def so_far(self, tol: float) -> Point:
        """The latest point, unless the best is clearly better."""
        is_earlier = not self._ranked or is_clearly_better(*self._ranked, tol)
        return self.best() if is_earlier else self.latest()
