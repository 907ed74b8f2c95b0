"""Builds the engine that the options ask for."""

from collections.abc import Callable

from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine, pack
from pdhg.engines.cpu.working_set import WorkingSetEngine
from pdhg.engines.cuda.availability import gpu_engine, require_gpu
from pdhg.model.minimisation import Model
from pdhg.options import Options
from pdhg_kernels.cpu.team import Team

# Below this many nonzeros, launches cost a GPU more than the CPU's whole iteration is estimated to.
SMALLEST_FOR_GPU = 200_000
LEAST_COST_FOR_WORKING_SET = 20_000


def build_engine(
    team: Team, model: Model, fields: int, options: Options, watch: Callable[[], None]
) -> Engine:
    matrices = model.matrix.by_column(watch), model.matrix.rows
    model.matrix.forget_columns()  # from here on, only a working set has a use for it
    watch()
    suits_gpu = model.matrix.nnz >= SMALLEST_FOR_GPU and options.preconditioner != "factored"
    if options.device == "cuda" or (options.device == "auto" and suits_gpu):
        on_gpu = gpu_engine(matrices, fields, team, watch)
        if on_gpu is not None:
            return on_gpu
    axes = pack(matrices, fields, team, watch)
    wanted = options.working_set and options.method == "halpern" and model.matrix.nnz
    if wanted and sum(axis.cost for axis in axes) >= LEAST_COST_FOR_WORKING_SET:
        return WorkingSetEngine(axes, team, matrices)
    return CpuEngine(axes, team)


def require_device(options: Options) -> None:
    """Fail at once, rather than after presolve, if a GPU is demanded and there is none."""
    if options.device == "cuda":
        require_gpu()
