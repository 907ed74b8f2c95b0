"""The solver's busiest passes as programs to time, each on the state that a solve gives it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import pdhg
from pdhg.driver.monitor import Monitor
from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK
from pdhg.methods import blocks, gradient, scaling
from pdhg.methods.halpern import Halpern
from pdhg.model.communicator import Communicator
from pdhg.model.matrix import Matrix
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales, Typical
from pdhg_kernels import layout
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.passes.trial import TRYING
from pdhg_kernels.program import Call, Product

CALLS = {
    "mixed": blocks.iteration(blocks.MIXED.plain, blocks.MIXED.source, 1),
    "double": blocks.iteration(blocks.DOUBLE.plain, blocks.DOUBLE.source, 1),
    "check": list(CHECK.calls),
    "gradient": list(gradient.trials(1, gradient.GRADIENT).calls),
}


def loaded(engine: Engine, p: pdhg.Problem) -> Engine:
    engine.load(model := Model.of(p))
    scaling.apply_scaling(
        engine, Halpern.SCALING, functools.partial(Scales.of, model.matrix, Communicator())
    )
    engine.put_pair(layout.POINT, np.zeros(len(p.c)).clip(p.lower, p.upper), np.zeros(p.A.shape[0]))
    return engine


def trial_steps(engine: Engine, count: int, every: int | None) -> Callable[[], object]:
    """Steps of `pdlp`, updating T and Σ at every so many, or never."""
    options = pdhg.Options(
        method="pdlp", online="gradient" if every else "none", update_every=every
    )
    stepper = gradient.Stepper(engine, options, 1e-5, 0, adaptive=True)
    stepper.reset(1.0)
    stepper.begin_epoch(1.0)
    return functools.partial(engine.run, gradient.trials(count, gradient.GRADIENT))


def warmed(build: Callable[..., Any], p: pdhg.Problem, name: str) -> Any:
    """An engine in mid-run, with the fields of the method that has those passes."""
    matrices = Matrix.of(p.A).by_axis()
    if name == "gradient":
        trial_steps(engine := loaded(build(matrices, TRYING, Team(1)), p), 100, 1)()
        return engine
    precision = "double" if name == "double" else "mixed"
    options = pdhg.Options(precision=precision, preconditioner="diagonal", working_set=False)
    method = Halpern(engine := loaded(build(matrices, Halpern.FIELDS, Team(1)), p), options)
    checks = method.checks(monitor := Monitor(options, Communicator()), Typical(1.0, 1.0, 0.0))
    while monitor.effort.iterations < 200:
        next(checks)
    return engine


class _Recorder:
    """Fields that note how they are used."""

    def __init__(self) -> None:
        self.read, self.written = set[int](), set[int]()

    def __getitem__(self, key: tuple[int, int]) -> Any:
        self.read |= {key[0]} - self.written
        return np.float64(1)

    def __setitem__(self, key: tuple[int, int], value: Any) -> None:
        self.written.add(key[0])


def bytes_moved(call: Call, engine: Any) -> int:
    """Each field once if it is read and once if it is written, the matrix, and the other vector."""
    if call.kernel.product == Product.SCALAR:
        return 0
    tables, axis = (_Recorder(), _Recorder()), engine.axes[call.axis]
    with np.errstate(all="ignore"):
        call.kernel.body(
            *tables[: 1 + call.kernel.singles], 0, np.float64(1), np.ones(layout.SCALARS), call.k
        )
    doubles, singles = (len(table.read) + len(table.written) for table in tables)
    moved = (8 * doubles + 4 * singles) * engine.counts[call.axis]
    if call.kernel.product == Product.SINGLE:
        moved += axis.matrix_bytes + 4 * engine.counts[1 - call.axis]
    elif call.kernel.product != Product.NONE:
        moved += axis.matrix_bytes + axis.remainder_bytes + 8 * engine.counts[1 - call.axis]
    return moved
