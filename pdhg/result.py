"""What a solve returns."""

import enum
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from pdhg.errors import InputError, printable, suggest
from pdhg.model.labels import spellings
from pdhg.model.statuses import NAMES, Statuses, codes_of
from pdhg.model.validation import Vector
from pdhg.problem import Problem
from pdhg.report.plotting import draw
from pdhg.vertex.ranging import Ranges, ranges_of

# Gives the standard deviations of log10 T and log10 Σ, for whoever reads them.
Spread = Callable[[], tuple[float, float]]
_EXTRAS = "history", "primal_steps", "dual_steps"


class Status(enum.StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"


STOPPED = Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED


@dataclass(frozen=True)
class Residuals:
    """The relative `primal`, `dual` and `gap` errors, and the worst row's absolute violation."""

    primal: float
    dual: float
    gap: float
    max_violation: float


@dataclass(frozen=True)
class Worst:
    """The row or column that is furthest from optimal, and its error, which `tol` limits.

    Attributes:
        kind: "row" or "column".
        name: None if the problem has no such names.
        rank: Under MPI, the process among whose rows `index` counts.
    """

    kind: str
    index: int
    name: str | None
    error: float
    rank: int = 0


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state at one check. With presolve on, the residuals are those of the reduced problem.

    Attributes:
        phase: "main", "feasibility" (seeking a feasible point for a ray) or "polish".
        restarts: How many there have been so far.
        step_spread: The standard deviations of log10 T and of log10 Σ, on the scaled problem.
    """

    iterations: int
    seconds: float
    phase: str
    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float
    restarts: int
    step_spread: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Basis:
    """Arrays of "basic", "lower", "upper", or "zero" (free and not basic).

    A row's status is that of its activity.
    """

    columns: np.ndarray
    rows: np.ndarray
    _problem: Problem = field(kw_only=True, repr=False)

    @classmethod
    def _of(cls, statuses: Statuses, problem: Problem) -> "Basis":
        return cls(NAMES[statuses.columns], NAMES[statuses.rows], _problem=problem)

    def _statuses(self) -> Statuses:
        return Statuses(codes_of(self.columns), codes_of(self.rows))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A solve's outcome, in the user's order, units and sense, and measured on their problem.

    Attributes:
        x: The solution, or the point so far. Feasible if the status is `unbounded`.
        y: The objective's derivative with respect to each row's active bound.
        reduced_costs: c − Aᵀy.
        row_activities: Ax.
        objective: With the offset. Like `dual_objective`, NaN where it means nothing.
        certificate: The Farkas vector (`infeasible`) or the ray (`unbounded`), or None.
        seconds: The whole call, first-use compilation aside.
        history: Progress over the run, thinned to a bounded size.
        primal_steps: The learned T, on the scaled problem; NaN for a column that presolve removed.
        dual_steps: Likewise Σ, for the rows.
        basis: Set only for an optimal vertex, which the option `vertex` asks for.
        relaxed: Integrality was dropped from the model, so this is its relaxation's answer.
        worst: The row or column with the largest error, or None if x means nothing.
    """

    status: Status
    x: Vector
    y: Vector
    reduced_costs: Vector
    row_activities: Vector
    objective: float
    dual_objective: float
    residuals: Residuals
    certificate: Vector | None
    iterations: int
    seconds: float
    device: str
    message: str
    history: tuple[Progress, ...]
    primal_steps: Vector
    dual_steps: Vector
    row_names: tuple[str, ...] | None
    col_names: tuple[str, ...] | None
    basis: Basis | None = None
    relaxed: bool = False
    worst: Worst | None = None

    @classmethod
    def _with_extras(cls, extras: Callable[[], dict[str, Any]], **others: Any) -> "Result":
        """A result that calls `extras` for its history and steps, when one is first read."""
        result = object.__new__(cls)
        vars(result).update(others, _extras=extras)
        return result

    if not TYPE_CHECKING:  # which would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in _EXTRAS and (extras := vars(self).get("_extras")):
                vars(self).update(extras())
                vars(self).pop("_extras", None)
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def value(self, name: Any) -> float:
        """The value of the variable of that name, or label: a number, a date or a tuple."""
        return float(self.x[self._column(name)])

    def reduced_cost(self, name: Any) -> float:
        return float(self.reduced_costs[self._column(name)])

    def dual(self, name: Any) -> float:
        """The dual value of the row of that name."""
        return float(self.y[self._row(name)])

    def activity(self, name: Any) -> float:
        return float(self.row_activities[self._row(name)])

    def sensitivity(self) -> Ranges:
        """The range of every cost and side.

        Raises:
            InputError: if this is not an optimal vertex.
        """
        if self.basis is None:
            raise InputError(
                "sensitivity ranges need an optimal vertex, which vertex=True asks for. "
                f"This result has none: {self.message}"
            )
        return ranges_of(self.basis._problem, self, self.basis._statuses())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the run and return the Matplotlib figure, saving it if given a path."""
        return draw(self.history, f"{self.status}, {self.iterations:,} iterations", path)

    def _column(self, name: Any) -> int:
        return _find(self._columns, len(self.x), name, "variable")

    def _row(self, name: Any) -> int:
        return _find(self._rows, len(self.y), name, "row")

    @functools.cached_property
    def _columns(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.col_names or ())}

    @functools.cached_property
    def _rows(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.row_names or ())}

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, objective {self.objective:.10g}, "
            f"{self.iterations:,} iterations, {self.seconds:.3g} s on {self.device}>"
        )


def _find(indices: dict[str, int], size: int, label: Any, kind: str) -> int:
    """The position of a name or label. Without names, positions are the labels, as in pandas."""
    for name in spellings(label):
        if name in indices:
            return indices[name]
    if not indices and isinstance(label, int | np.integer) and 0 <= label < size:
        return int(label)
    hint = suggest(label, indices) if 0 < len(indices) <= 20 else ""
    hint = hint if indices else f"The problem has no {kind} names."
    raise KeyError(f"no {kind} is called '{printable(str(label))}'. {hint}".rstrip())
