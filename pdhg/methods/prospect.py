"""Whether a factor is possible, and when it is worth its cost."""

import functools

import scipy.sparse as sp

from pdhg.engines.base import Engine
from pdhg.engines.cpu.engine import CpuEngine
from pdhg.engines.factored import fill
from pdhg.engines.factored.splitting import Splitting
from pdhg.errors import InputError
from pdhg.methods.base import Monitor
from pdhg.methods.factored import DRIVER_WORK, Factored, Failure
from pdhg.model import memory
from pdhg.options import Options, online_rule
from pdhg_kernels.jit import compiling

TRIAL_ITERATIONS, TRIAL_FACTORS = 300, 16  # about what the method needs where it does well
# A trial is risked when the diagonal has done this share of its work, and seems to need more yet.
RISK = 0.6
FREE_WORK = 100_000_000  # a few hundredths of a second, which may be risked in any case
TRIALS_BY_NAME = 20  # after which even a factor that was asked for has to compete
MOST_PRODUCTS = 2e10  # one factorisation, which nothing can interrupt, then takes many seconds


def _trial_work(size: fill.Fill) -> float:
    iterating = TRIAL_ITERATIONS * (size.iteration_work + DRIVER_WORK / 10)
    return iterating + TRIAL_FACTORS * (size.factor_work + 2 * DRIVER_WORK)


class Prospect:
    def __init__(self, engine: Engine, options: Options, matrix: sp.csr_array) -> None:
        self._engine, self._matrix = engine, matrix
        by_name = options.preconditioner == "factored"
        by_choice = options.preconditioner == "auto" and online_rule(options) == "movement"
        self._is_open = (by_name or by_choice) and engine.may_factor and matrix.nnz > 0
        self.is_demanded = by_name and self._is_open
        self._fill: fill.Fill | None = None
        self._method: Factored | None = None
        if self.is_demanded and (reason := self._count()):
            raise InputError(f"preconditioner='factored' cannot be used: {reason}. Use 'auto'")

    @property
    def trial_work(self) -> float:
        work = _trial_work(self._fill or fill.Fill.least(self._matrix))
        return TRIALS_BY_NAME * work if self.is_demanded else work

    def pays(self, done: float, left: float, monitor: Monitor) -> bool:
        """Given the diagonal's work so far, and the work that it seems to have left."""
        if monitor.has_passed or not self._is_open or done + FREE_WORK < RISK * self.trial_work:
            return False
        cost = self.trial_work + (0.0 if self._method else self._ordering_work)
        if done + FREE_WORK < RISK * cost or left + FREE_WORK < cost:
            return False
        if self._fill is not None:
            return True
        if reason := self._count():
            monitor.note(f"Keeping to the diagonal preconditioner: {reason}")
            self.give_up()
        return self.pays(done, left, monitor)

    def method(self, monitor: Monitor) -> Factored:
        assert self._fill is not None and isinstance(self._engine, CpuEngine)
        monitor.note(f"Trying the factored preconditioner, with {self._fill.entries:,.0f} entries")
        if self._method is None:
            self._engine.rest()
            try:
                self._method = Factored(Splitting(self._engine, self._matrix, self._fill))
            except (MemoryError, RuntimeError) as error:
                raise Failure(f"the factorisation failed ({error!r})") from error
        return self._method

    def reset(self) -> None:
        if self._method is not None:
            self._method.reset()

    def give_up(self) -> None:
        self._is_open, self.is_demanded, self._method = False, False, None

    @functools.cached_property
    def _ordering_work(self) -> float:
        return fill.ordering_work(self._matrix)

    def _count(self) -> str | None:
        """Why the factor is out of reach, if it is."""
        with compiling():
            import qdldl  # noqa: F401
        size, free = fill.Fill.least(self._matrix), memory.available()
        if size.bytes <= free:
            self._engine.rest()
            self._fill = size = fill.count(fill.upper_triangle(self._matrix), self._engine.watch)
        if size.bytes > free or size.entries > fill.MOST_ENTRIES:
            return f"a factor needs {memory.show(size.bytes)}, and {memory.show(free)} is free"
        if size.products > MOST_PRODUCTS:
            return f"a factor has too much fill, with {size.entries:,.0f} entries"
        return None
