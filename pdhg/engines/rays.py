"""Looks for certificates among the engine's vectors."""

import math
from collections.abc import Iterator

from pdhg.engines.base import AXES, Engine
from pdhg.model.validation import Vector
from pdhg.verify.rounding import MARGIN
from pdhg_kernels.layout import ROWS, SCRATCH
from pdhg_kernels.passes.rays import CANDIDATES, form_ray, test_ray
from pdhg_kernels.program import Call, Program

_KINDS = [(axis, candidate) for axis in reversed(AXES) for candidate in CANDIDATES]
_FORM = {kind: Call(form_ray, kind[0], k=2 * kind[1] + kind[0], label=kind) for kind in _KINDS}
_TEST = {kind: Call(test_ray, 1 - kind[0], SCRATCH, 1 - kind[0], kind) for kind in _KINDS}
_FORM_ALONE = {kind: Program(step) for kind, step in _FORM.items()}
_SCREEN = Program(*(steps[kind] for kind in _KINDS for steps in (_FORM, _TEST)))


def promising_rays(engine: Engine, tolerance: float) -> Iterator[tuple[int, Vector]]:
    """The axis and the vector of each candidate that nearly proves something."""
    sums = engine.run(_SCREEN)
    for kind in _KINDS:
        axis = kind[0]
        objective = sums[kind, "objective"] + (sums[kind, "share"] if axis == ROWS else 0.0)
        close = math.sqrt(sums[kind, "leftover"]) <= tolerance * math.sqrt(sums[kind, "squares"])
        if objective > MARGIN * sums[kind, "terms"] and close:
            engine.run(_FORM_ALONE[kind])
            yield axis, engine.get(axis, SCRATCH)
