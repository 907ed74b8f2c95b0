"""What a solve returns."""

import enum
import functools
import os
from dataclasses import dataclass
from typing import Any

from pdhg.errors import printable, suggest
from pdhg.model.validation import Vector
from pdhg.report.plotting import draw


class Status(enum.StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"


@dataclass(frozen=True)
class Residuals:
    """`primal`, `dual` and `gap` are relative. `max_violation` is the worst row's, and absolute."""

    primal: float
    dual: float
    gap: float
    max_violation: float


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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Everything is in the user's order, units and sense, and measured on the user's problem.

    Attributes:
        x: The solution, or the best point so far. Feasible if the status is `unbounded`.
        y: The objective's derivative with respect to each row's active bound.
        reduced_costs: c − Aᵀy.
        row_activities: Ax.
        objective: With the offset. Like `dual_objective`, NaN where it means nothing.
        certificate: The Farkas vector (`infeasible`) or the ray (`unbounded`), or None.
        seconds: The whole call, first-use compilation aside.
        history: Progress over the run, thinned to a bounded size.
        primal_steps: The learned T, on the scaled problem; NaN for a column that presolve removed.
        dual_steps: Likewise Σ, for the rows.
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

    def value(self, name: str) -> float:
        """The value of the variable of that name."""
        return float(self.x[_find(self._columns, name, "variable")])

    def reduced_cost(self, name: str) -> float:
        return float(self.reduced_costs[_find(self._columns, name, "variable")])

    def dual(self, name: str) -> float:
        """The dual value of the row of that name."""
        return float(self.y[_find(self._rows, name, "row")])

    def activity(self, name: str) -> float:
        return float(self.row_activities[_find(self._rows, name, "row")])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the run and return the Matplotlib figure, saving it if given a path."""
        return draw(self.history, f"{self.status}, {self.iterations:,} iterations", path)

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


def _find(indices: dict[str, int], name: str, kind: str) -> int:
    if name in indices:
        return indices[name]
    hint = suggest(name, indices) if 0 < len(indices) <= 20 else ""
    hint = hint if indices else f"The problem has no {kind} names."
    raise KeyError(f"no {kind} is called '{printable(str(name))}'. {hint}".rstrip())
