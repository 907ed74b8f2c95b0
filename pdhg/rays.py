"""Looks for certificates among the engine's vectors."""

import math
from collections.abc import Iterator

from pdhg.certificates import MARGIN
from pdhg.engines.base import SIDES, Engine
from pdhg.measures import PASSING
from pdhg.validation import Vector
from pdhg_kernels.layout import ROWS, SCRATCH
from pdhg_kernels.passes.rays import CANDIDATES, form_ray, test_ray
from pdhg_kernels.program import Program, Step

_KINDS = [(side, candidate) for side in reversed(SIDES) for candidate in CANDIDATES]
_FORM = {kind: Step(form_ray, kind[0], k=2 * kind[1] + kind[0]) for kind in _KINDS}
_FORM_ALONE = {kind: Program(step._replace(into=PASSING + 30)) for kind, step in _FORM.items()}
_SCREEN = Program(
    *(
        step
        for index, (side, candidate) in enumerate(_KINDS)
        for step in (
            _FORM[side, candidate]._replace(into=PASSING + 5 * index),
            Step(test_ray, 1 - side, SCRATCH, k=1 - side, into=PASSING + 5 * index + 3),
        )
    )
)


def promising_rays(engine: Engine, tolerance: float) -> Iterator[tuple[int, Vector]]:
    """The side and the vector of each candidate that nearly proves something."""
    engine.run(_SCREEN)
    sums = engine.scalars[PASSING : PASSING + 5 * len(_KINDS)].reshape(-1, 5).tolist()
    for kind, (objective, terms, squares, share, leftover) in zip(_KINDS, sums, strict=True):
        side = kind[0]
        objective += share if side == ROWS else 0.0
        close = math.sqrt(leftover) <= tolerance * math.sqrt(squares)
        if objective > MARGIN * terms and close:
            engine.run(_FORM_ALONE[kind])
            yield side, engine.get(side, SCRATCH)
