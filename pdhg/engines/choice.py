"""Builds the engine that the options ask for."""

from collections.abc import Callable

import numpy as np

from pdhg.engines.base import SIDES, Engine
from pdhg.engines.cpu import CpuEngine, pack, team_for
from pdhg.model import Model, as_csr
from pdhg.options import Options
from pdhg_kernels.layout import LENGTH

# Below this many nonzeros, launches cost a GPU more than the CPU's whole iteration is estimated to.
SMALLEST_FOR_GPU = 200_000
LEAST_COST_FOR_WORKING_SET = 60_000


def build_engine(model: Model, fields: int, options: Options, watch: Callable[[], None]) -> Engine:
    matrices = model.by_column(watch), as_csr(model.A)
    model.forget_columns()  # from here on, only a working set has a use for it
    watch()
    if options.device == "cuda" or (options.device == "auto" and model.A.nnz >= SMALLEST_FOR_GPU):
        from pdhg.engines.gpu import gpu_engine

        if (on_gpu := gpu_engine(matrices, fields, required=options.device == "cuda")) is not None:
            return on_gpu
    engine = CpuEngine(pack(matrices, fields, watch), team_for(options.threads))
    wanted = options.working_set and options.method == "halpern"
    if wanted and model.A.nnz and engine.cost >= LEAST_COST_FOR_WORKING_SET:
        engine.columns = matrices[0]
        for side in SIDES:
            engine.put(side, LENGTH, np.diff(matrices[side].starts).astype(np.float64))
    return engine


def require_device(options: Options) -> None:
    """Fail at once, rather than after presolve, if a GPU is demanded and there is none."""
    if options.device == "cuda":
        from pdhg.engines.gpu import require_gpu

        require_gpu()
