"""Static scaling by Sinkhorn, Ruiz, L2 and Pock-Chambolle."""

import functools
from collections.abc import Callable

from pdhg.engines.base import Engine
from pdhg.model.scales import Scales
from pdhg.model.scaling_passes import parse_scaling
from pdhg_kernels.layout import AXES, EXPONENT, SCALE, SCRATCH
from pdhg_kernels.passes import scaling
from pdhg_kernels.passes.vectors import copy
from pdhg_kernels.program import Call, Pass, Program


@functools.lru_cache(maxsize=16)
def _equilibrate(kernel: Pass, rounds: int) -> Program:
    """The program that rescales rows and columns at once, by the same matrix's norms."""
    measure = [Call(kernel, axis, SCALE, EXPONENT + axis) for axis in AXES]
    return Program(*(measure + [copy(axis, SCRATCH, SCALE) for axis in AXES]) * rounds)


def apply_scaling(engine: Engine, text: str, sinkhorn: Callable[[int], Scales]) -> None:
    """Apply the passes that `text` names to SCALE, which starts at 1.

    `sinkhorn` gives the host's scales after so many rounds. They do not depend on earlier passes.
    """
    for name, value in parse_scaling(text):
        engine.watch()
        if name == "sinkhorn":
            for axis, scales in enumerate(sinkhorn(int(value)) if value else ()):
                engine.put(axis, SCALE, scales)
        elif name == "ruiz":
            engine.run(_equilibrate(scaling.scale_by_maximum, int(value)))
        elif name != "none":
            exponents = (2.0, 2.0) if name == "l2" else (2 - value, value)
            engine.set_by_axis(EXPONENT, *exponents)
            kernel = scaling.scale_by_sum if exponents == (1, 1) else scaling.scale_by_power
            engine.run(_equilibrate(kernel, 1))


UNIFORM_METRIC = Program(*(Call(scaling.uniform_metric, axis) for axis in AXES))
