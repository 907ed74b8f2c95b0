"""How far each cost and side may move before the optimal basis changes."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdhg.errors import InputError
from pdhg.model.communicator import ALONE
from pdhg.model.matrix import magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.pausing import finished
from pdhg.model.scales import Scales
from pdhg.model.statuses import BASIC, LOWER, NAMES, UPPER, Statuses
from pdhg.model.validation import Vector
from pdhg.report.tables import labels, table
from pdhg.vertex import library
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.csr import never_stop

_TIE = 1e-9  # of the terms of a row or a column


class RangingError(InputError, RuntimeError):
    """Ranges cannot be given. Programs may catch it as either of its base classes."""


@dataclass(frozen=True, eq=False, repr=False)
class Ranges:
    """The ranges of costs and sides, each with all else unchanged. `str` gives a table.

    Attributes:
        costs: The least and the greatest cost of each variable at which x stays optimal.
        sides: The least and the greatest side of each row at which y stays optimal. That is the
            binding side, the nearer one of a slack row, or both of an equality.
        degenerate: Several bases describe this vertex, so a range may be narrower than the truth.
    """

    costs: Vector
    sides: Vector
    degenerate: bool
    _result: Any = field(kw_only=True)
    _given: tuple[Vector, Vector] = field(kw_only=True)  # the costs, and the sides meant
    _tied: bool = field(kw_only=True)

    def cost(self, name: Any) -> tuple[float, float]:
        return tuple(self.costs[self._result._column(name)].tolist())

    def side(self, name: Any) -> tuple[float, float]:
        return tuple(self.sides[self._result._row(name)].tolist())

    def __str__(self) -> str:
        r, (costs, sides) = self._result, self._given
        columns, rows = labels(r.col_names, "C", len(costs)), labels(r.row_names, "R", len(sides))
        parts = [
            table(
                ("Variable", "Status", "Value", "Reduced cost", "Cost", "From", "To"),
                (columns, r.basis.columns, r.x, r.reduced_costs, costs, *self.costs.T),
            ),
            table(
                ("Row", "Status", "Activity", "Dual value", "Side", "From", "To"),
                (rows, r.basis.rows, r.row_activities, r.y, sides, *self.sides.T),
            ),
        ]
        if self.degenerate:
            parts.append(
                "The vertex is degenerate: a basic variable or row is on its bound. Other dual "
                "values may be optimal too, and x may stay optimal beyond these costs."
            )
        if self._tied:
            parts.append(
                "A reduced cost or dual value is zero at a bound: other values of x may be "
                "optimal too."
            )
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<Ranges of {len(self.costs):,} costs and {len(self.sides):,} sides>"


def ranges_of(problem: Any, result: Any, statuses: Statuses) -> Ranges:
    """The ranges of a `pdhg.Problem`, at the vertex of its `pdhg.Result`."""
    model, activities = Model.of(problem), result.row_activities
    lower, upper, (columns, rows) = model.row_lower, model.row_upper, statuses
    with np.errstate(all="ignore"):
        costs, sides = _by_highs(model, statuses)
        costs[(model.lower == model.upper) & (columns != BASIC)] = -np.inf, np.inf
        at_upper = np.where(rows == BASIC, upper - activities <= activities - lower, rows == UPPER)
        slack, equal = ~np.isin(rows, (LOWER, UPPER)), lower == upper
        sides[slack] = np.where(
            at_upper[:, None], activities[:, None] + [0, np.inf], activities[:, None] - [np.inf, 0]
        )[slack]
        sides[slack & equal] = lower[slack & equal, None]
        # One side of a ranged row cannot pass the other.
        sides[:, 0] = np.maximum(sides[:, 0], np.where(at_upper & ~equal, lower, -np.inf))
        sides[:, 1] = np.minimum(sides[:, 1], np.where(at_upper | equal, np.inf, upper))
        degenerate, tied = _ties(model, result, statuses)
    return Ranges(
        (-costs[:, ::-1] if problem.maximize else costs) + 0.0,
        sides + 0.0,
        degenerate,
        _result=result,
        _given=(problem.c, np.where(at_upper, upper, lower)),
        _tied=tied,
    )


def _by_highs(model: Model, statuses: Statuses) -> tuple[Vector, Vector]:
    (m, n), at = model.A.shape, NAMES[statuses.columns]
    if not model.A.nnz:  # HiGHS has no basis to range then
        costs = np.c_[np.where(at == "upper", -np.inf, 0.0), np.where(at == "lower", np.inf, 0.0)]
        return costs, np.zeros((m, 2))
    # The vertex has passed our check, so HiGHS need only be brought to accept it.
    for tolerance, scales in itertools.product(
        (1e-7, 1e-5, 1e-3), (Scales.of(model.matrix, ALONE), None)
    ):
        simplex = Simplex(model, scales, never_stop)
        if not simplex.highs.getNumNz():  # it has dropped every entry, and would crash
            continue
        simplex.start_from(statuses)
        finished(simplex.finish(tolerance, most_pivots=0))
        if simplex.outcome == "optimal":
            break
    asking = library.watched(simplex.highs, simplex.highs.getRanging, never_stop)
    ranging = finished(asking)[1] if simplex.outcome == "optimal" else None
    if ranging is None or not ranging.valid:
        raise RangingError(f"HiGHS cannot range this basis, which it calls {simplex.outcome}")
    costs = np.c_[ranging.col_cost_dn.value_[:n], ranging.col_cost_up.value_[:n]]
    sides = np.c_[ranging.row_bound_dn.value_, ranging.row_bound_up.value_]
    C, R = simplex.units
    return costs * simplex.objective_scale / C[:, None], sides * R[:, None]


def _ties(model: Model, result: Any, statuses: Statuses) -> tuple[bool, bool]:
    """Whether a basic entry is on a bound, and whether one on a bound could leave it for free."""
    sizes, degenerate, tied = magnitudes(model.A), False, False
    x, y = result.x, result.y
    for codes, values, terms, lower, upper, duals in (
        (statuses.columns, x, abs(x), model.lower, model.upper, result.reduced_costs),
        (statuses.rows, result.row_activities, sizes @ abs(x), model.row_lower, model.row_upper, y),
    ):
        on_bound = np.minimum(values - lower, upper - values) <= _TIE * terms
        degenerate |= bool((on_bound & (codes == BASIC)).any())
        tied |= bool(((duals == 0) & (codes != BASIC) & (lower < upper)).any())
    return degenerate, tied
