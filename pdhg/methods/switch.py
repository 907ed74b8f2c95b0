"""Moves a solve from the diagonal steps to the factored ones when those pay, and back.

The factored steps nearly always take some thirty epochs, so their price follows from the factor's
size. One rule decides, as between renting and buying: they are bought once the diagonal has spent
a share of it. After a try that comes to nothing, the diagonal runs for several times as long.
"""

import math

from pdhg.engines.factor.analysis import TooDear
from pdhg.engines.work import Cost
from pdhg.errors import InputError
from pdhg.methods.base import Driver
from pdhg.methods.diagonal import Diagonal
from pdhg.methods.epochs import Steps
from pdhg.methods.factored import Factored
from pdhg.model.pausing import Pausable
from pdhg.options import Options, online_rule
from pdhg_kernels.layout import ANCHOR


class Switch:
    def __init__(
        self, diagonal: Diagonal, factored: Factored, options: Options, driver: Driver
    ) -> None:
        self._diagonal, self._factored, self._driver = diagonal, factored, driver
        self._policy, engine = diagonal.policy, diagonal.engine
        share = math.sqrt(engine.cost / self._policy.full_size)
        self._share = min(max(share, self._policy.least_share), 1.0)
        self._by_name = options.preconditioner == "factored"
        # The diagonal's work so far, the solve's at the last switch, and the former at a next try.
        self._rent, self._since, self._due = 0.0, driver.effort.work, math.inf
        is_wanted = options.preconditioner != "diagonal" and online_rule(options) == "movement"
        if is_wanted and engine.model and engine.model.matrix.nnz:
            least = self._policy.rent * self._share * Cost(0, 0).price(engine.cost)
            self._due = 0.0 if self._by_name else least

    def next_steps(self, steps: Steps) -> Pausable[Steps]:
        """The steps for the next epoch, which hold the point to go on from."""
        policy, diagonal, factored = self._policy, self._diagonal, self._factored
        spent = self._driver.effort.work - self._since
        if steps is factored:
            has_led = policy.lead * factored.least_error < diagonal.error
            if factored.is_spent:  # the diagonal only has to remove the factor's rounding
                return self._go_back(policy.backoff)
            has_lost = factored.is_frozen or (spent > factored.most and not has_led)
            return self._go_back(policy.wait) if has_lost else factored
        self._rent, self._since = self._rent + spent, self._driver.effort.work
        age = math.inf if self._by_name else diagonal.iterations / policy.first_try
        if self._rent <= self._due or age < self._share:
            return diagonal
        return (yield from self._try()) if age >= 1 or diagonal.error > policy.halfway else diagonal

    def after_failure(self, failure: Exception) -> Steps:
        if isinstance(failure, TooDear):
            return self._go_back(self._policy.wait)
        why = str(failure) or "out of memory"
        self._driver.note(f"Keeping to the diagonal preconditioner: {why}")
        return self._go_back(math.inf)

    def _try(self) -> Pausable[Steps]:
        """Order the first set, and buy its factor if the rent has come to enough of the price."""
        policy, factored, is_demanded = self._policy, self._factored, self._due == 0
        most = math.inf if is_demanded else policy.turn * self._rent / self._share
        try:
            cost = yield from factored.start(self._diagonal, most, self._driver)
        except factored.FAILURES as failure:
            if is_demanded:
                raise InputError(f"preconditioner='factored' cannot be used: {failure}") from None
            return self.after_failure(failure)
        price = self._share * cost.price(self._diagonal.engine.cost)
        if self._rent < policy.rent * price and not is_demanded:
            factored.leave()
            self._due = min(policy.rent * price, policy.wait * self._rent)
            self._since = self._driver.effort.work
            return self._diagonal
        self._driver.note(f"Trying the factored preconditioner, with {cost.entries:,.0f} entries")
        return factored

    def _go_back(self, wait: float) -> Steps:
        """Go on with the diagonal steps, from the better of the two points."""
        diagonal, factored, now = self._diagonal, self._factored, self._driver.effort.work
        if factored.error < diagonal.error:
            diagonal.move_to(factored.engine.pair(ANCHOR))
        factored.leave()
        self._due, self._since = wait * (self._rent + now - self._since), now
        return diagonal
