"""A model made ready to iterate on: presolved, packed and scaled. A `Solver` keeps it."""

from collections.abc import Callable

import numpy as np

from pdhg.driver.monitor import Monitor
from pdhg.engines.base import DeviceFailure, Engine
from pdhg.methods.base import Method
from pdhg.methods.halpern import Halpern
from pdhg.methods.pdlp import Pdlp
from pdhg.methods.scaling import apply_scaling
from pdhg.methods.vanilla import Vanilla
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg.model.start import Learned
from pdhg.model.validation import Point, Vector
from pdhg.options import Options
from pdhg.presolve.reduction import Reduction, in_original_places
from pdhg.report.tracing import traced
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.verifier import Verifier
from pdhg_kernels.fields import Fields
from pdhg_kernels.layout import SCALE, STEP

METHODS: dict[str, type[Method]] = {"halpern": Halpern, "pdlp": Pdlp, "vanilla": Vanilla}
EngineBuilder = Callable[[Matrix, Fields, Options, Callable[[], None]], Engine]


class PreparedModel:
    """A reduced model in an engine, with the method's steps.

    Attributes:
        altered: Other costs or sides, which runs take in the place of the reduced model's.
    """

    def __init__(
        self,
        reduction: Reduction,
        verifier: Verifier,
        monitor: Monitor,
        build: EngineBuilder,
        learned: Learned | None,
    ) -> None:
        options, model = monitor.options, reduction.model
        kind, self.reduction = METHODS[options.method], reduction
        self.altered: Model | None = None
        self._empty = np.flatnonzero(monitor.comm.total(model.matrix.column_lengths) == 0)

        def sinkhorn(rounds: int) -> Scales:
            start = reduction.kept(*verifier.balance(monitor.watch))[0]
            return Scales.of(model.matrix, monitor.comm, rounds, start, monitor.watch)

        with traced("pack"):
            self.engine = engine = build(model.matrix, kind.FIELDS, options, monitor.watch)
        with engine.working(monitor.watch), traced("scale"):
            engine.load(model)
            apply_scaling(engine, options.scaling or kind.SCALING, sinkhorn)
            self.method, self.scales = kind(engine, options), Scales(*engine.pair(SCALE))
            if learned is not None and isinstance(self.method, Halpern):
                self.method.diagonal.recall(Learned(*reduction.kept(*learned[:2]), learned.weight))

    def alter(self, altered: Model | None) -> None:
        """Take other data, or go back to its own. What was learned does not carry over."""
        if altered is not self.altered:
            self.altered = altered
            with self.engine.working():
                self.method.reset()

    def retarget(self, model: Model) -> None:
        """Take the next solve's model, which has this matrix, and keep the learned steps."""
        self.reduction, self.altered = Reduction(model), None

    def with_empty_columns_settled(self, model: Model, x: Vector) -> Vector:
        """A column in no row would drag ω along, all the way to the bound that its cost selects."""
        if len(empty := self._empty):
            x = x.copy()
            best = paired_bounds(c := model.c[empty], model.lower[empty], model.upper[empty])
            x[empty] = np.where(np.isfinite(best) & (c != 0), best, x[empty])
        return x

    def learned(self) -> Learned | None:
        """The learned steps in the user's order. What presolve removed has the mean movement."""
        if not isinstance(self.method, Halpern):
            return None
        if (learned := self.method.diagonal.learned()) is None:
            return None
        moved = in_original_places(self.reduction.places(), learned.columns, learned.rows)
        columns, rows = (np.nan_to_num(values, nan=1.0) for values in moved)
        return Learned(columns, rows, learned.weight)

    def steps(self) -> Callable[[], Point] | None:
        """A function that gives T and Σ as they are now, scaled and in the user's order."""
        try:
            (T, Sigma), (C, R) = self.engine.pair(STEP), self.scales
        except DeviceFailure:  # the answer is on the host already
            return None
        places = self.reduction.places()
        return lambda: in_original_places(places, T / C**2, Sigma / R**2)
