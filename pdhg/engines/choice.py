"""Builds the engine that the options ask for."""

from collections.abc import Callable

from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine, pack, team_for
from pdhg.engines.cpu.working_set import WorkingSetEngine
from pdhg.engines.cuda.availability import gpu_engine, require_gpu
from pdhg.model.minimisation import Model, as_csr
from pdhg.options import Options

# Below this many nonzeros, launches cost a GPU more than the CPU's whole iteration is estimated to.
SMALLEST_FOR_GPU = 200_000
LEAST_COST_FOR_WORKING_SET = 60_000


def build_engine(model: Model, fields: int, options: Options, watch: Callable[[], None]) -> Engine:
    matrices = model.by_column(watch), as_csr(model.A)
    model.forget_columns()  # from here on, only a working set has a use for it
    watch()
    suits_gpu = model.A.nnz >= SMALLEST_FOR_GPU and options.preconditioner != "factored"
    if options.device == "cuda" or (options.device == "auto" and suits_gpu):
        on_gpu = gpu_engine(matrices, fields)
        if on_gpu is not None:
            return on_gpu
    axes = pack(matrices, fields, team := team_for(options.threads), watch)
    wanted = options.working_set and options.method == "halpern" and model.A.nnz
    if wanted and sum(axis.cost for axis in axes) >= LEAST_COST_FOR_WORKING_SET:
        return WorkingSetEngine(axes, team, matrices)
    return CpuEngine(axes, team)


def require_device(options: Options) -> None:
    """Fail at once, rather than after presolve, if a GPU is demanded and there is none."""
    if options.device == "cuda":
        require_gpu()
