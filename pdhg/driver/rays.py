"""Looks for a certificate among the iterates, and sharpens a near miss into one."""

from collections.abc import Callable, Iterator

from pdhg.engines.base import Engine
from pdhg.engines.rays import promising_rays
from pdhg.model.validation import Vector
from pdhg.verify.sharpening import sharpened
from pdhg.verify.verifier import Verifier

WORTH_CHECKING = 1e-4  # how far from a ray a candidate may be
TAIL = 1e-4  # of its largest entry; smaller ones are mostly noise, which sharpening cannot cancel
# Rounds of sharpening. One for so many iterations keeps their cost to a few per cent.
ITERATIONS_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 200, 10, 300


def proved_rays(
    engine: Engine, verifier: Verifier, iterations: int, watch: Callable[[], None]
) -> Iterator[tuple[int, Vector]]:
    """Each certificate, with its axis, for the model that the engine and the verifier hold."""
    rounds = min(FEWEST_ROUNDS + iterations // ITERATIONS_PER_ROUND, MOST_ROUNDS)
    for axis, near in promising_rays(engine, WORTH_CHECKING):
        watch()
        if (ray := verifier.prove(axis, near, watch)) is None:
            sizes = abs(near) / verifier.scales[axis]
            head = near * (sizes > TAIL * verifier.comm.largest(sizes))
            ray = verifier.prove(axis, sharpened(verifier, axis, head, rounds, watch), watch)
        if ray is not None:
            yield axis, ray
