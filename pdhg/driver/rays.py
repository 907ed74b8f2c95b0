"""Looks for a certificate among the iterates, and sharpens a near miss into one."""

import math
from collections.abc import Callable, Iterator

from pdhg.engines.base import Engine
from pdhg.model.validation import Vector
from pdhg.verify.rounding import MARGIN
from pdhg.verify.sharpening import ROUNDS, sharpened
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import AXES, ROWS, SCRATCH
from pdhg_kernels.passes.rays import CANDIDATES, form_ray, test_ray
from pdhg_kernels.program import Call, Program

# How far from a ray a candidate may be. Entries that far below its largest are then mostly noise,
# which sharpening cannot cancel.
NEAR = 1e-4
# Rounds of sharpening. One for so many iterations keeps their cost to a few per cent.
ITERATIONS_PER_ROUND, FEWEST_ROUNDS = 200, 10

_KINDS = [(axis, candidate) for axis in reversed(AXES) for candidate in CANDIDATES]
_FORM = {kind: Call(form_ray, kind[0], k=2 * kind[1] + kind[0], label=kind) for kind in _KINDS}
_TEST = {kind: Call(test_ray, 1 - kind[0], SCRATCH, 1 - kind[0], kind) for kind in _KINDS}
_FORM_ALONE = {kind: Program(step) for kind, step in _FORM.items()}
_SCREEN = Program(*(steps[kind] for kind in _KINDS for steps in (_FORM, _TEST)))


def promising_rays(engine: Engine) -> Iterator[tuple[int, Vector]]:
    """The axis and the vector of each candidate that nearly proves something."""
    sums = engine.run(_SCREEN)
    for kind in _KINDS:
        axis = kind[0]
        objective = sums[kind, "objective"] + (sums[kind, "share"] if axis == ROWS else 0.0)
        close = math.sqrt(sums[kind, "leftover"]) <= NEAR * math.sqrt(sums[kind, "squares"])
        if objective > MARGIN * sums[kind, "terms"] and close:
            engine.run(_FORM_ALONE[kind])
            yield axis, engine.get(axis, SCRATCH)


def proved_rays(
    engine: Engine, verifier: Verifier, iterations: float, watch: Callable[[], None]
) -> Iterator[tuple[int, Vector]]:
    """Each certificate, with its axis, for the model that the engine and the verifier hold."""
    rounds = min(FEWEST_ROUNDS + int(iterations / ITERATIONS_PER_ROUND), ROUNDS)
    for axis, near in promising_rays(engine):
        watch()
        if (ray := verifier.prove(axis, near, watch)) is None:
            sizes = abs(near) / verifier.scales[axis]
            head = near * (sizes > NEAR * verifier.comm.largest(sizes))
            ray = verifier.prove(axis, sharpened(verifier, axis, head, rounds, watch), watch)
        if ray is not None:
            yield axis, ray
