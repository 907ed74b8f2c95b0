"""A model made ready to iterate on: presolved, packed and scaled."""

from collections.abc import Callable

import numpy as np

from pdhg.driver.monitor import KEEP_BEST, Monitor
from pdhg.driver.session import Session
from pdhg.engines.base import AXES, DeviceFailure, Engine
from pdhg.methods.base import Method
from pdhg.methods.contest import Contest
from pdhg.methods.pdlp import Pdlp
from pdhg.methods.preconditioners.static import apply_scaling
from pdhg.methods.vanilla import Vanilla
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, Typical
from pdhg.model.validation import Vector
from pdhg.options import Options
from pdhg.presolve.reduction import Reduction
from pdhg.report.tracing import traced
from pdhg.verify.criterion import paired_bounds, with_allowed_signs
from pdhg_kernels.cpu.packing import never_stop
from pdhg_kernels.layout import BEST, SCALE, STEP

METHODS: dict[str, type[Method]] = {"halpern": Contest, "pdlp": Pdlp, "vanilla": Vanilla}

Point = tuple[Vector, Vector]
EngineBuilder = Callable[[Model, int, Options, Callable[[], None]], Engine]


class Workspace:
    def __init__(self, reduction: Reduction, session: Session, build: EngineBuilder) -> None:
        options, model = session.options, reduction.model
        method = METHODS[options.method]
        self.reduction, self._loaded = reduction, model
        in_use = np.zeros(len(model.c), np.int32)
        in_use[model.A.indices] = 1
        self._empty_columns = np.flatnonzero(session.comm.total(in_use) == 0)
        with traced("pack"):
            self.engine = engine = build(model, method.FIELDS, options, session.watch)
        engine.watch = session.watch
        try:
            with traced("scale"):
                engine.load(model)
                apply_scaling(engine, options.scaling or method.SCALING)
                self.method = method(engine, options, model.A)
        finally:
            self._rest()

    def load(self, model: Model, *, similar: bool) -> None:
        """Switch to other costs and bounds. Steps learned on `similar` ones are kept."""
        self._loaded = model
        self.engine.load(model)
        if not similar:
            try:
                self.method.reset()
            finally:
                self._rest()

    def retarget(self, model: Model) -> None:
        """Serve another problem with this matrix."""
        self.load(model, similar=self._loaded is self.reduction.model)
        self.reduction = Reduction(model)

    def run(self, monitor: Monitor, start: Point | None) -> None:
        """Iterate from a point of the reduced model."""
        model, engine = self._loaded, self.engine
        x, y = start or (np.zeros(len(model.c)), np.zeros(len(model.row_lower)))
        x = np.clip(x, model.lower, model.upper)
        # A column with no entries goes straight to the bound that its cost prefers.
        empty = self._empty_columns[model.c[self._empty_columns] != 0]
        best = paired_bounds(model.c[empty], model.lower[empty], model.upper[empty])
        x[empty] = np.where(np.isfinite(best), best, x[empty])
        engine.watch = monitor.session.watch
        try:
            scales, zero = Scales(*engine.pair(SCALE)), np.clip(0.0, model.lower, model.upper)
            monitor.typical = Typical.of(model, monitor.session.comm, scales, zero)
            engine.start_from(x, with_allowed_signs(y, model))
            engine.run(KEEP_BEST)
            with traced("iterate"):
                self.method.run(monitor)
        finally:
            self._rest()

    def best(self) -> Point:
        """The last run's best point, for the user's problem."""
        return self.reduction.restore(*self.engine.pair(BEST))

    def steps(self) -> Point | None:
        """T and Σ on the scaled problem, in the user's order."""
        get = self.engine.get
        try:
            x, y = (get(axis, STEP) / get(axis, SCALE) ** 2 for axis in AXES)
        except DeviceFailure:  # the answer is on the host already
            return None
        return self.reduction.spread(x, y)

    def _rest(self) -> None:
        self.engine.watch = never_stop
        self.engine.rest()
