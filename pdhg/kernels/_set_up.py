"""Scales a FusedStep's matrix, finds its first step size, and takes it to its device."""

import numpy as np

from pdhg.engines import fused
from pdhg.engines.cpu.engine import CpuEngine, pack, team_for
from pdhg.engines.cpu.fused import CpuState
from pdhg.engines.cuda.availability import require_gpu
from pdhg.engines.norm import spectral_norm
from pdhg.methods.preconditioners.static import apply_scaling
from pdhg.model.communicator import ALONE
from pdhg.model.matrix import Matrix
from pdhg.model.scales import Scales
from pdhg.model.scaling_passes import parse_scaling
from pdhg_kernels.layout import ALL_FIELDS, SCALE

SAFETY = 0.99  # of the longest step that converges without learning
LANCZOS_STEPS = 48  # on a large matrix; more would be a long wait for a few per cent of η


def _on_cpu(matrix: Matrix, threads: int | None) -> CpuEngine:
    team = team_for(threads)
    return CpuEngine(pack((matrix.by_column(), matrix.rows), ALL_FIELDS, team), team)


def scales_of(matrix: Matrix, scaling: str, threads: int | None) -> Scales | None:
    """The scales that the solver's passes give on the CPU, or None if there are no passes."""
    if all(name == "none" for name, _ in parse_scaling(scaling)):
        return None

    def sinkhorn(rounds: int) -> Scales:
        return Scales.of(matrix, ALONE, rounds, Scales.of(matrix, ALONE).columns)

    with _on_cpu(matrix, threads) as engine:
        apply_scaling(engine, scaling, sinkhorn)
        return Scales(*engine.pair(SCALE))


def longest_step(state: fused.State, columns: int, scales: Scales | None) -> float:
    column_scales = np.broadcast_to(1.0, columns) if scales is None else scales.columns
    return SAFETY / spectral_norm(state, column_scales, LANCZOS_STEPS)


def empty_state(
    matrix: Matrix, device: str, layout: str, threads: int | None, programs: fused.Programs
) -> fused.State:
    if device == "cpu":
        return CpuState(_on_cpu(matrix, threads))
    require_gpu()
    from pdhg.engines.cuda.fused import DeviceState

    return DeviceState(matrix, layout, programs, team_for(threads))
