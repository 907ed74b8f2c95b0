"""Iterates only on the rows and columns that can move.

The set is a restriction of an engine, with the same steps as the whole. A check of the whole
problem brings back whatever wants to move, and is the only kind of check that can end a solve.
"""

import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from pdhg.engines.base import Engine, Marks
from pdhg.engines.check import CHECK, Check
from pdhg.policy import Policy, SetRule
from pdhg_kernels.cpu.members import carry_in, carry_out
from pdhg_kernels.csr import iteration_cost
from pdhg_kernels.fields import Field
from pdhg_kernels.layout import AXES, COLUMNS, COST, LOWER, POINT, PRODUCT, ROWS, UPPER
from pdhg_kernels.passes.resting import (
    CHANGE_MEMORY,
    LENGTH,
    MARGIN,
    MEMBER,
    fold_into_sides,
    mark_columns,
    mark_rows,
)
from pdhg_kernels.program import Call, Pass, Program, Sums

ByAxis = Sequence[Sequence[Field]]
E = TypeVar("E", bound=Engine)


def _carrying(kernel: Pass, fields: ByAxis) -> list[Call]:
    return [Call(kernel, axis, k=field) for axis in AXES for field in fields[axis]]


MARK = Program(Call(mark_columns, COLUMNS, label=COLUMNS), Call(mark_rows, ROWS, label=ROWS))
_DATA = Program(
    *_carrying(carry_in, ((COST, LOWER, UPPER, POINT), (LOWER, UPPER, PRODUCT))),
    Call(fold_into_sides, ROWS, POINT),
)


class Exchange:
    """The programs that copy a kind of steps' fields into its set, and back out."""

    def __init__(self, changed_by_restart: ByAxis, changed_by_iteration: ByAxis) -> None:
        self.inwards = Program(*_carrying(carry_in, changed_by_restart))
        self.outwards = Program(*_carrying(carry_out, changed_by_iteration))


class WorkingSet(Generic[E]):
    """Chooses `engine` for the next iterations: the whole, or its restriction."""

    def __init__(
        self, whole: E, is_wanted: bool, exchange: Exchange, rule: SetRule, policy: Policy
    ) -> None:
        self.whole = self.engine = whole
        self._exchange, self._rule, self._policy = exchange, rule, policy
        self._nonzeros = 0  # with none, or if no set is wanted, the engine is always the whole
        if is_wanted and whole.matrices and whole.cost >= policy.small:
            self._nonzeros = len(whole.matrices[ROWS].values)
            whole.put_pair(LENGTH, *(np.diff(own.starts).astype(float) for own in whole.matrices))

    def reset(self, knows_changes: bool = False) -> None:
        """Forget the set, for a new point. Unless the steps have guessed how much each product
        will change, the first choice only notes the products.
        """
        self._margin, self._has_earlier = self._rule.margin, knows_changes
        self._error = 0.0  # the last fixed-point error
        self.take_all()

    def take_all(self) -> E:
        self.engine, self._cost = self.whole, self.whole.cost  # as estimated
        for axis in AXES if self._nonzeros else ():
            self.whole.fill(axis, MEMBER, 1.0)
        return self.whole

    def choose(self, omega: float, restarted: bool) -> E:
        """Right after a check: keep the set, cut another, or go back to the whole."""
        whole, rule, policy = self.whole, self._rule, self._policy
        if not self._nonzeros:
            return whole
        whole.set_scalars({MARGIN: self._margin, CHANGE_MEMORY: rule.memory})
        sums = whole.run(MARK)
        missed = math.sqrt(sums[COLUMNS, "missed"] / omega + sums[ROWS, "missed"] * omega)
        woken = missed > rule.negligible * self._error
        if missed > self._error:
            self._margin *= policy.widening
        elif not woken:
            self._margin = max(self._margin / policy.widening, rule.margin)
        columns, rows = sums.gather(Marks, COLUMNS), sums.gather(Marks, ROWS)
        nonzeros = columns.nonzeros * rows.nonzeros / self._nonzeros  # were they independent
        cost = iteration_cost(nonzeros, columns.elements + rows.elements)
        if not self._has_earlier or cost > rule.largest_share * whole.cost:
            if self.engine is not whole and woken:
                self.take_all()
            self._has_earlier = True
        elif woken or cost < policy.worth_cutting * self._cost:
            self.engine = whole  # lets go of the old set first
            self.engine, self._cost, restarted = whole.restrict((columns, rows)), cost, True
            self.engine.execute(_DATA)
        if self.engine is not whole and restarted:
            self.engine.execute(self._exchange.inwards)
        return self.engine

    def check(self, error: float, sums: Sums | None = None) -> Check:
        """Check the iterate, of that fixed-point error, on the whole, unless `sums` has that."""
        self._error = error
        if self.engine is not self.whole:
            self.engine.execute(self._exchange.outwards)
        return (sums or self.whole.run(CHECK)).gather(Check)
