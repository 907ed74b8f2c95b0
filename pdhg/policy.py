"""The solver's tuned choices. What things cost, which was measured, is in `engines.work`."""

import contextlib
import contextvars
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SetRule:
    """What a kind of steps leaves out of its working set."""

    margin: float  # the least room, in recent changes, that a resting element needs for that
    memory: float  # the share of a change that is still recent at the next choice
    negligible: float  # of the fixed-point error: what those left out may add to it
    largest_share: float  # of the whole's cost, up to which a set is used


@dataclass(frozen=True, kw_only=True, slots=True)
class Policy:
    """When to restart, cut a set, switch steps and stop. No verdict rests on any of it.

    Tests and benchmarks vary it, as in `with Policy(rent=1.0).in_use(): pdhg.solve(...)`.
    """

    # Restarts.
    sufficient: float = 0.23  # an epoch ends at this share of its first error
    long_epoch: float = 0.1  # or at this share of the run, so that the steps keep learning
    learning_epochs: int = 500  # the convergence proof needs a last change of the steps

    # The diagonal steps.
    safety: float = 0.998  # of the longest step that converges
    memory: float = 0.4  # the share of the learned movement that outlives an epoch
    block_share: float = 0.25  # of its epoch so far, to which a block of iterations may grow
    small: int = 20_000  # an iteration's cost, below which neither float32 nor a set pays
    smallest_for_gpu: int = 200_000  # nonzeros; below, launches cost more than a CPU's iteration

    # The working set. A new one costs the factored steps much, so theirs is wider.
    diagonal_set: SetRule = SetRule(1.5, 0.0, 0.2, 0.5)
    factored_set: SetRule = SetRule(10.0, 0.7, 1.0, 0.8)
    # A set that keeps missing more than it does can cycle, so such a miss widens the margin by
    # this factor, and a quiet check narrows it again.
    widening: float = 2.0
    worth_cutting: float = 0.6  # of the cost of the set in use
    between_checks: int = 20  # of the whole: the work on a set, in iterations of the whole

    # The factored steps. While x or y drifts, the error stays level and only a new metric helps, so
    # epochs are short. But a drift that has overshot, to a setback, needs longer to settle.
    factored_block: int = 10  # iterations between two checks
    setback: float = 3.0  # times the least error
    # A solve with the factor has more rounding than a diagonal step. That shows as so many epochs
    # with no gain, below that error.
    idle_epochs: int = 10
    near_rounding: float = 1e-9

    # The switch between them.
    first_try: int = 1800  # iterations; hardly a factor is due before, and finding out takes work
    rent: float = 0.37  # of the factor's price: what the diagonal steps spend first
    # A small model needs fewer factored epochs. So where an iteration costs less than that, the
    # first try and the rent shrink with the root of its cost, down to that share.
    full_size: float = 2e5
    least_share: float = 0.2
    halfway: float = 1e-6  # an error from which the diagonal is soon done, so no early try pays
    doubling: float = 2.0  # factored epochs, after which a set may have twice the price
    turn: float = 10.0  # times the diagonal's work, after which the factor has lost
    lead: float = 1e4  # unless its error has been that many times smaller
    wait: float = 3.5  # times the work of both, after which it is tried again

    # Stopping. Shares are of the run so far.
    gain: float = 0.9  # an error has gained when it falls to this share
    stuck: float = 0.15  # the share without a gain after which a ray, or rounding, is suspected
    backoff: float = 0.05  # the share after which a verification that failed is repeated
    least_wait: int = 60  # iterations, added to either, as a verification costs about so many
    first_save: int = 2000  # iterations on a GPU, after which the host keeps a point; then doubling
    least_stall: int = 500_000  # iterations, from which a run that gained only in that share ends
    slow_to_verify: int = 2_000_000  # nonzeros, from which a time limit keeps time for that

    # The work for going past the tolerance: a share of the solve's, or for a quick one a multiple.
    spare_share: float = 0.07
    quick_share: float = 4.0
    quick: float = 6e7

    # A vertex.
    small_for_simplex: int = 20_000  # nonzeros, up to which simplex alone is cheapest

    @staticmethod
    def current() -> "Policy":
        return _current.get()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """A context in which this thread's solves follow this policy."""
        earlier = _current.set(self)
        try:
            yield
        finally:
            _current.reset(earlier)


_current = contextvars.ContextVar("policy", default=Policy())  # noqa: B039
