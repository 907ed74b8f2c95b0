"""The default method: Halpern PDHG with diagonal steps, and factored ones once those are cheaper.

The factored steps nearly always take some thirty epochs, so their price follows from the factor's
size. One rule decides, as between renting and buying: they are bought once the diagonal has spent
a share of it. After a try that comes to nothing, the diagonal runs for several times as long.
"""

import math
from collections.abc import Generator

from pdhg.engines.base import Engine
from pdhg.engines.check import CHECK, Check
from pdhg.engines.factored.factor import TooDear
from pdhg.engines.factored.splitting import Splitting
from pdhg.engines.work import Cost, Effort
from pdhg.errors import InputError
from pdhg.methods.base import Checks, Method, Note
from pdhg.methods.halpern import Epochs, Preconditioner
from pdhg.methods.preconditioners.diagonal import Diagonal
from pdhg.methods.preconditioners.factored import Factored
from pdhg.model.matrix import Matrix
from pdhg.model.scales import Typical
from pdhg.options import Options, online_rule
from pdhg.result import Spread
from pdhg_kernels.layout import HALPERN_FIELDS

FIRST_TRY = 1800  # iterations; hardly a factor is due before, and finding that out takes work
RENT, LEAST_RENT = 0.42, 0.32  # of the price: what is waited for, and what will do once it is known
# A small model needs fewer factored epochs. So where an iteration costs less than that, the first
# try and the rents shrink with the root of its cost, down to that share.
FULL_SIZE, LEAST_SHARE = 2e5, 0.2
HALFWAY = 1e-6  # an error from which the diagonal is soon done, so that an early try would not pay
# The factor has lost after that many times the diagonal's work, unless it has had such a lead.
TURN, LEAD = 10.0, 1e4
WAIT = 3.5  # times the work of both, after which it is tried again
BRIEF_WAIT = 0.1  # the same, if the diagonal steps only have to remove the factor's rounding


class Halpern(Method):
    FIELDS = HALPERN_FIELDS
    SCALING = "sinkhorn:40,pock-chambolle:1"

    def __init__(self, engine: Engine, options: Options, matrix: Matrix) -> None:
        self._engine, self.diagonal = engine, Diagonal(engine, options)
        self._steps: Preconditioner = self.diagonal
        self._by_name, self._first_due = options.preconditioner == "factored", math.inf
        self._share = min(max(math.sqrt(engine.cost / FULL_SIZE), LEAST_SHARE), 1.0)
        wanted = options.preconditioner != "diagonal" and online_rule(options) == "movement"
        if wanted and engine.may_factor and matrix.nnz > 0:
            self._splitting = Splitting(engine, matrix)
            price = self._share * Cost(0, 0).price(engine.cost)
            self._first_due = 0.0 if self._by_name else RENT * price

    @property
    def spread(self) -> Spread:  # type: ignore[override]
        return self._steps.spread

    def reset(self) -> None:
        self.diagonal.reset()

    def checks(self, effort: Effort, typical: Typical, note: Note) -> Checks:
        def factor_is_due() -> bool:
            age = math.inf if self._by_name else diagonal.iterations / FIRST_TRY
            if diagonal.work <= due or age < self._share:
                return False
            return age >= 1 or diagonal.error > HALFWAY

        self._steps = self.diagonal
        diagonal, due = Epochs(self.diagonal, effort, typical), self._first_due
        yield self._engine.run(CHECK).gather(Check)
        self.diagonal.weight.resume(typical)
        while True:
            yield from diagonal.until(factor_is_due)
            due = yield from self._try_factor(diagonal, note, demanded=due == 0)
            self._steps = self.diagonal

    def _try_factor(
        self, diagonal: Epochs, note: Note, demanded: bool
    ) -> Generator[Check | None, None, float]:
        """Try the factored steps and keep the better point. Returns when to try them next."""

        def factor_has_lost() -> bool:
            has_led = LEAD * steps.least_error < diagonal.error
            return factored.is_frozen or steps.is_spent or (factored.work > turn and not has_led)

        splitting, effort, before = self._splitting, diagonal.effort, diagonal.effort.work
        turn, wait = math.inf if demanded else TURN * diagonal.work / self._share, WAIT
        steps = Factored(splitting, diagonal.typical, turn)
        factored = Epochs(steps, effort, diagonal.typical)
        try:
            price = self._share * (yield from steps.start(effort))
            if diagonal.work < LEAST_RENT * price and not demanded:
                splitting.leave(keep_point=False)
                return min(RENT * price, WAIT * diagonal.work)
            self._steps, entries = steps, splitting.factor.cost.entries
            note(f"Trying the factored preconditioner, with {entries:,.0f} entries")
            yield from factored.until(factor_has_lost)
            wait = BRIEF_WAIT if steps.is_spent else wait
        except TooDear:
            pass
        except (FloatingPointError, MemoryError) as error:
            if demanded and self._steps is not steps:
                raise InputError(f"preconditioner='factored' cannot be used: {error}") from None
            note(f"Keeping to the diagonal preconditioner: {str(error) or 'out of memory'}")
            wait = math.inf
        splitting.leave(keep_point=factored.error < diagonal.error)
        return wait * (diagonal.work + effort.work - before)
