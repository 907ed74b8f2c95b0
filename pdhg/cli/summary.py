"""The result, as the command line prints it."""

import math
from typing import Any

import numpy as np

from pdhg.conflict import Conflict
from pdhg.errors import printable
from pdhg.formats.solutions import plain
from pdhg.model.communicator import ALONE
from pdhg.model.matrix import Matrix, magnitudes
from pdhg.model.scales import Scales
from pdhg.problem import Problem
from pdhg.report.tables import names_of, table
from pdhg.result import Result
from pdhg.vertex.ranging import Ranges

_NOISE = 1e-10


def text(result: Result) -> str:
    lines = {"Status": str(result.status) + " (LP relaxation)" * result.relaxed}
    if not math.isnan(result.objective):
        r = result.residuals
        lines["Objective"] = f"{result.objective:.10g} (dual {result.dual_objective:.10g})"
        lines["Residuals"] = (
            f"primal {r.primal:.1e}, dual {r.dual:.1e}, gap {r.gap:.1e}; "
            f"worst row off by {r.max_violation:.1e}"
        )
    if (worst := result.worst) is not None and worst.error > 0:
        name = f"{worst.kind[0].upper()}{worst.index + 1}" if worst.name is None else worst.name
        lines["Worst"] = f"{worst.kind} {printable(name)}, off by {worst.error:.1e} of its terms"
    lines["Effort"] = (
        f"{result.iterations:,} iterations in {result.seconds:.3f} s on {result.device}"
    )
    return "\n".join([*(f"{name:<11}{line}" for name, line in lines.items()), result.message])


def _above_noise(sizes: np.ndarray) -> np.ndarray:
    return sizes > _NOISE * (np.median(sizes[sizes > 0]) if (sizes > 0).any() else 0.0)


def _shown(problem: Problem, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The variables that are not zero and the rows that bind, as far as rounding can tell."""
    if math.isnan(result.objective):
        return np.zeros(0, int), np.zeros(0, int)
    sizes = abs(result.x) / Scales.of(Matrix.of(problem.A), ALONE).columns
    activities, terms = result.row_activities, magnitudes(problem.A) @ abs(result.x)
    room = np.minimum(activities - problem.row_lower, problem.row_upper - activities)
    binding = _above_noise(abs(result.y) * terms) | (room <= _NOISE * terms)
    return np.flatnonzero(_above_noise(sizes)), np.flatnonzero(binding)


def value_tables(problem: Problem, result: Result) -> str | None:
    if math.isnan(result.objective):
        return None
    (rows, columns), (j, i) = names_of(problem, *problem.A.shape), _shown(problem, result)
    variables = [columns[k] for k in j], result.x[j], result.reduced_costs[j]
    binding = [rows[k] for k in i], result.row_activities[i], result.y[i]
    return "\n\n".join(
        [
            table(("Nonzero variable", "Value", "Reduced cost"), variables),
            table(("Binding row", "Activity", "Dual value"), binding),
        ]
    )


def value_fields(problem: Problem, result: Result) -> dict[str, Any]:
    (rows, columns), (j, i) = names_of(problem, *problem.A.shape), _shown(problem, result)
    return {
        "x": {columns[k]: result.x[k] for k in j if np.isfinite(result.x[k])},
        "y": {rows[k]: result.y[k] for k in i if np.isfinite(result.y[k])},
    }


def worst_fields(result: Result) -> dict[str, Any] | None:
    worst = result.worst
    return None if worst is None else vars(worst) | {"error": plain(worst.error)}


def range_fields(result: Result, ranges: Ranges) -> dict[str, Any]:
    """The ranges for JSON, with None for an infinite end."""
    rows, columns = names_of(result, len(result.y), len(result.x))
    costs, sides = (
        {name: [*map(plain, ends)] for name, ends in zip(names, table.tolist(), strict=True)}
        for names, table in ((columns, ranges.costs), (rows, ranges.sides))
    )
    return {"costs": costs, "sides": sides, "degenerate": ranges.degenerate}


def conflict_fields(conflict: Conflict) -> dict[str, Any]:
    fields: dict[str, Any] = {"irreducible": conflict.irreducible, "rows": [], "columns": []}
    for kind, name, side, inequality in conflict._described():
        fields[kind].append({"name": name, "side": side, "inequality": inequality})
    return fields
