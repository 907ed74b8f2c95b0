"""Builds the engine that the options ask for."""

from collections.abc import Callable

from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.cuda.availability import gpu_engine
from pdhg.model.matrix import Matrix
from pdhg.options import Options
from pdhg.policy import Policy
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.fields import Fields


def build_engine(
    team: Team, matrix: Matrix, fields: Fields, options: Options, watch: Callable[[], None]
) -> Engine:
    matrices = matrix.by_axis(watch)
    is_large = matrix.nnz >= Policy.current().smallest_for_gpu
    suits_gpu = options.device == "auto" and is_large and options.preconditioner != "factored"
    if options.device == "cuda" or suits_gpu:
        if on_gpu := gpu_engine(matrices, fields, team, watch):
            return on_gpu
    engine = CpuEngine.of(matrices, fields, team, watch)
    if not (options.working_set and options.method == "halpern"):
        engine.matrices = None
    return engine


def on_the_cpu(engine: Engine, fields: Fields, watch: Callable[[], None]) -> CpuEngine:
    """An engine with that one's matrix and other fields. It shares what the CPU has packed."""
    assert engine.model is not None
    if not isinstance(engine, CpuEngine):
        return CpuEngine.of(engine.model.matrix.by_axis(watch), fields, engine.team, watch)
    return engine.with_fields(fields, engine.matrices or engine.model.matrix.by_axis(watch))
