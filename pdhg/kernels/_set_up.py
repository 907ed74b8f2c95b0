"""Scales a FusedStep's matrix, finds its first step size, and takes it to its device."""

from typing import Any

import numpy as np

from pdhg.engines import fused
from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine, pack
from pdhg.engines.cpu.fused import CpuStepEngine
from pdhg.engines.cuda.availability import tried_out
from pdhg.engines.norm import spectral_norm
from pdhg.methods.scaling import apply_scaling
from pdhg.methods.vanilla import SAFETY
from pdhg.model.communicator import ALONE
from pdhg.model.matrix import Matrix
from pdhg.model.scales import Scales
from pdhg.model.scaling_passes import parse_scaling
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.layout import COLUMNS, COMMON, SCALE
from pdhg_kernels.passes.step import STEPPING

LANCZOS_STEPS = 48  # on a large matrix; more would be a long wait for a few per cent of η


def scales_of(matrix: Matrix, scaling: str, team: Team) -> Scales | None:
    """The scales that the solver's passes give on the CPU, or None if there are no passes."""
    if all(name == "none" for name, _ in parse_scaling(scaling)):
        return None

    def sinkhorn(rounds: int) -> Scales:
        return Scales.of(matrix, ALONE, rounds, Scales.of(matrix, ALONE).columns)

    with CpuEngine.of((matrix.by_column(), matrix.rows), COMMON, team) as engine:
        apply_scaling(engine, scaling, sinkhorn)
        return Scales(*engine.pair(SCALE))


def longest_step(engine: Engine, scales: Scales | None) -> float:
    units = np.broadcast_to(1.0, engine.counts[COLUMNS]) if scales is None else scales.columns
    return SAFETY / spectral_norm(engine, units, LANCZOS_STEPS)


def build(matrix: Matrix, device: str, layout: str, team: Team, programs: fused.Programs) -> Any:
    """An engine that can also `repeat` a program, find a field's `largest` value, and `copy`."""
    if device == "cpu":
        return CpuStepEngine(pack(matrix.by_axis(), STEPPING, team), STEPPING, team, None)
    tried_out()
    from pdhg.engines.cuda.fused import CudaStepEngine

    return CudaStepEngine(matrix.by_axis(), team, layout, programs)
