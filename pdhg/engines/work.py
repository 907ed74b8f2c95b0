"""What things cost. Budgets count work and never seconds, so that no bit depends on a clock.

The unit is one matrix entry in one pass of a diagonal iteration. The prices were measured.
"""

from dataclasses import dataclass
from typing import NamedTuple

PYTHON_PER_SET_UP = 1_500_000  # of a small solve, or of a small factor
PYTHON_PER_ITERATION = 2000  # the driver's share of a diagonal iteration
PYTHON_PER_EPOCH = 200_000  # of the factored steps
GPU_SPEED, GPU_LAUNCHES = 50, 12_000  # of an H200: over the CPU's, and an iteration's least work
CHEAPER_THAN_A_CHECK = 3000  # an iteration so cheap that the CPU checks half as often
PER_THREAD = 30_000  # in an iteration, which makes one more thread worth waiting for
BETWEEN_LOOKS = 20_000_000  # long work is cut into parts of about this much, to stay responsive
ORDERING_READ = 9  # for each entry that minimum degree reads
RESTART = 10  # of the factored steps, in iterations of the whole problem
# A set may grow, and its fill faster still. So an epoch's price has an allowance, in iterations of
# the whole problem and for each product.
GROWTH, FILL_GROWTH = 40, 0.25


@dataclass
class Effort:
    """What a solve has spent."""

    most_iterations: int
    iterations: int = 0
    restarts: int = 0
    work: float = 0.0

    def allowed(self, iterations: int) -> int:
        return max(min(iterations, self.most_iterations - self.iterations), 0)

    def add(self, iterations: int, work_of_each: float) -> None:
        self.iterations += iterations
        self.work += iterations * work_of_each


class Cost(NamedTuple):
    """The size of a factor, and the work that follows from it."""

    nodes: int
    nonzeros: int  # of the matrix
    ordering: float = 0.0  # the work that finding its order took
    entries: float = 0.0  # of the factor, without those that no solve reads
    narrow: float = 0.0  # those among them that are in no wide panel
    products: float = 0.0  # that one factorisation takes

    @property
    def peeling(self) -> float:
        """The work to make the graph, and to take its trees off."""
        return 40.0 * self.nonzeros + 30 * self.nodes

    @property
    def analysis(self) -> float:
        """The work to pack a set, and to get from its order to the factor's arrays."""
        arrays = 400 * self.nodes + 70 * self.nonzeros + 22 * self.narrow + 3 * self.entries
        return arrays + PYTHON_PER_SET_UP

    @property
    def factorisation(self) -> float:
        reading = 50 * self.nodes + 8 * self.nonzeros + 4 * self.narrow + 11 * self.entries
        return reading + 0.2 * self.products

    @property
    def iteration(self) -> float:
        """The work of a solve with the factor, and of the passes beside it."""
        return 15 * self.nodes + self.nonzeros + 3 * self.narrow + self.entries

    @property
    def epoch(self) -> float:
        """The work of a factorisation, and of as many iterations as usually follow one."""
        return self.factorisation + 13 * self.iteration + PYTHON_PER_EPOCH

    @property
    def bytes(self) -> float:
        return 400 * self.nodes + 80 * self.nonzeros + 30 * self.narrow + 14 * self.entries

    def price(self, whole: int) -> float:
        """The work of a usual run of factored steps, where a diagonal iteration costs `whole`."""
        epoch = self.epoch + (RESTART + GROWTH) * whole + FILL_GROWTH * self.products
        return 30 * epoch + 6 * (self.ordering + self.analysis)
