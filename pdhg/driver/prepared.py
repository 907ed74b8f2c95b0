"""A model made ready to iterate on: presolved, packed and scaled. A `Solver` keeps it."""

import math
from collections.abc import Callable

import numpy as np

from pdhg.driver.monitor import Monitor
from pdhg.engines.base import AXES, DeviceFailure, Engine
from pdhg.engines.check import CHECK, Check
from pdhg.methods.base import Checks, Method
from pdhg.methods.default import Halpern
from pdhg.methods.pdlp import Pdlp
from pdhg.methods.preconditioners.static import apply_scaling
from pdhg.methods.vanilla import Vanilla
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, Typical
from pdhg.model.start import Learned
from pdhg.model.validation import Point, Vector
from pdhg.options import Options
from pdhg.presolve.reduction import Reduction, in_original_places
from pdhg.report.tracing import traced
from pdhg.verify.criterion import Errors, paired_bounds, placed
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import BEST, POINT, ROWS, SCALE, STEP
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Program

METHODS: dict[str, type[Method]] = {"halpern": Halpern, "pdlp": Pdlp, "vanilla": Vanilla}
_KEEP_BEST = Program(*(copy(axis, POINT, BEST) for axis in AXES))
# A start without duals can have no gap and no dual residual, and still be worthless. As an answer
# it counts as having this error, so that it beats only iterates that have blown up.
WITHOUT_DUALS = 100.0

EngineBuilder = Callable[[Model, int, Options, Callable[[], None]], Engine]


class PreparedModel:
    def __init__(
        self, reduction: Reduction, verifier: Verifier, monitor: Monitor, build: EngineBuilder
    ) -> None:
        options, model = monitor.options, reduction.model
        kind, self.reduction, self._loaded = METHODS[options.method], reduction, model
        self._empty = np.flatnonzero(monitor.comm.total(model.matrix.column_lengths) == 0)

        def sinkhorn(rounds: int) -> Scales:
            start = reduction.kept(*verifier.balance(monitor.watch))[0]
            return Scales.of(model.matrix, monitor.comm, rounds, start, monitor.watch)

        with traced("pack"):
            self.engine = engine = build(model, kind.FIELDS, options, monitor.watch)
        with engine.working(monitor.watch), traced("scale"):
            engine.load(model)
            apply_scaling(engine, options.scaling or kind.SCALING, sinkhorn)
            self.method = kind(engine, options, model.matrix)
            self.scales = Scales(*engine.pair(SCALE))

    def load(self, model: Model, keep_steps: bool = False) -> None:
        """Put other costs and bounds for this matrix into the engine."""
        self.engine.load(model, self._loaded)
        self._loaded = model
        if not keep_steps:
            with self.engine.working():
                self.method.reset()

    def retarget(self, model: Model) -> None:
        """Take other costs and bounds for this matrix, and keep the learned steps."""
        self.load(model, keep_steps=True)
        self.reduction = Reduction(model)

    def start(
        self, point: Point | None, stale: bool, tol: float, verifier: Verifier, monitor: Monitor
    ) -> Checks:
        """The checks of a new run, from a point of the user's problem.

        Where optima are not unique, nothing pulls an overshoot back. Over many re-solves they add
        up as a random walk, by the squares of the errors. So a `stale` point moves that far towards
        the cold start, which costs little beside the error that it has already.
        """
        model, engine = self._loaded, self.engine
        zero = np.minimum(np.maximum(model.lower, 0.0), model.upper)
        x, y = self.reduction.reduce(*point) if point else (zero, np.zeros(len(model.row_lower)))
        self.typical = Typical.of(model, monitor.comm, self.scales, zero, verifier.left_over[ROWS])
        x, y = placed(model, self._with_empty_columns_settled(x), y)
        engine.start_from(x, y)
        if stale and (error := engine.run(CHECK).gather(Check).typical_error(self.typical)) > tol:
            keep = 1 - min(error, 1.0) ** 2
            engine.start_from(zero + keep * (x - zero), y := keep * y)
        engine.run(_KEEP_BEST)
        self.began = monitor.effort.age
        self._least_error = math.inf
        self.ranked: tuple[float, Errors, Errors] | None = None  # BEST's two, then POINT's
        self._floor = 0.0 if monitor.comm.any(np.count_nonzero(y)) else WITHOUT_DUALS
        return self.method.checks(monitor.effort, self.typical, monitor.note)

    def _with_empty_columns_settled(self, x: Vector) -> Vector:
        """A column in no row would drag ω along, all the way to the bound that its cost selects."""
        if len(empty := self._empty):
            model, x = self._loaded, x.copy()
            best = paired_bounds(c := model.c[empty], model.lower[empty], model.upper[empty])
            x[empty] = np.where(np.isfinite(best) & (c != 0), best, x[empty])
        return x

    def rank(self, error: float, errors: Errors) -> None:
        """Note the errors of POINT, which has just been checked, and keep it if it is the best."""
        if error < self._least_error:
            self.engine.execute(_KEEP_BEST)
            self._least_error, self.ranked = error, (max(error, self._floor), errors, errors)
        self.ranked, self._floor = self.ranked and (*self.ranked[:2], errors), 0.0

    def restored(self, field: int) -> Point:
        """The engine's POINT or BEST, as a point of the user's problem."""
        return self.reduction.restore(*self.engine.pair(field))

    def learned(self) -> Learned | None:
        """The learned steps in the user's order. What presolve removed has the mean movement."""
        if not isinstance(self.method, Halpern):
            return None
        if (learned := self.method.diagonal.learned()) is None:
            return None
        moved = in_original_places(self.reduction.places(), learned.columns, learned.rows)
        columns, rows = (np.nan_to_num(values, nan=1.0) for values in moved)
        return Learned(columns, rows, learned.weight)

    def recall(self, learned: Learned) -> None:
        if isinstance(self.method, Halpern):
            self.method.diagonal.recall(Learned(*self.reduction.kept(*learned[:2]), learned.weight))

    def steps(self) -> Callable[[], Point] | None:
        """A function that gives T and Σ as they are now, scaled and in the user's order."""
        try:
            (T, Sigma), (C, R) = self.engine.pair(STEP), self.scales
        except DeviceFailure:  # the answer is on the host already
            return None
        places = self.reduction.places()
        return lambda: in_original_places(places, T / C**2, Sigma / R**2)
