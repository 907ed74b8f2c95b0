"""The user's problem."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from pdhg.errors import InputError, printable
from pdhg.model import labels, validation
from pdhg.model.arguments import flag
from pdhg.model.validation import Vector

VECTORS = {
    "c": "columns",
    "row_lower": "rows",
    "row_upper": "rows",
    "lower": "columns",
    "upper": "columns",
}


class Problem:
    """Minimise or maximise `c @ x + offset` with `row_lower <= A @ x <= row_upper` and
    `lower <= x <= upper`.

    `A` is a SciPy or CuPy sparse matrix, or anything dense. Bounds are arrays or scalars, and one
    of magnitude 1e20 or more is infinite. The data are copied, and the problem cannot be changed.
    The labels of pandas and xarray objects become names, and vectors are aligned by them.
    `integers` is a mask of the variables that must be whole, or None. A solve refuses those unless
    it is told to `relax`. `relaxed` says that integrality has been dropped from the model already.

    Raises:
        InputError: for a NaN, an infinite coefficient, a wrong shape or labels that do not match.
    """

    c: Vector
    A: sp.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float
    maximize: bool
    row_names: tuple[str, ...] | None
    col_names: tuple[str, ...] | None
    relaxed: bool = False
    integers: NDArray[np.bool_] | None = None

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Iterable[str] | None = None,
        col_names: Iterable[str] | None = None,
        relaxed: bool = False,
        integers: ArrayLike | None = None,
    ) -> None:
        size = validation.numbers("c", c).size
        matrix = validation.matrix("A", A, size)
        constant = validation.numbers("offset", offset)
        if constant.ndim or not np.isfinite(constant):
            raise InputError(f"offset must be one finite number, not {offset!r}")
        rows, columns = matrix.shape
        axes, listed = labels.axes(A), labels.labelled_rows("A", A)
        row_names = validation.names("row_names", row_names, rows, "rows")
        col_names = validation.names("col_names", col_names, columns, "columns")
        by_row, row_names = labels.align(
            axes[0], row_names, dict(row_lower=row_lower, row_upper=row_upper)
        )
        by_column, col_names = labels.align(
            axes[1], col_names, dict(c=c, lower=lower, upper=upper, integers=integers) | listed
        )
        if listed:
            matrix = validation.matrix("A", [by_column[row] for row in listed], size)
        vars(self).update(
            checked_vectors(matrix, **{name: (by_row | by_column)[name] for name in VECTORS}),
            A=matrix,
            offset=float(constant),
            maximize=flag("maximize", maximize),
            relaxed=flag("relaxed", relaxed),
            integers=validation.mask("integers", by_column["integers"], columns),
            row_names=row_names and tuple(row_names),
            col_names=col_names and tuple(col_names),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem cannot be changed: build another, or use Solver.update")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in self.A.data, self.A.indices, self.A.indptr, *map(state.get, VECTORS):
            validation.frozen(array)
        if self.integers is not None:
            validation.frozen(self.integers)

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        sense = "maximize" if self.maximize else "minimize"
        return f"<Problem: {sense}, {rows:,} rows, {columns:,} columns, {self.A.nnz:,} nonzeros>"


def checked_vectors(matrix: sp.csr_array, **given: Any) -> dict[str, Vector]:
    sizes = dict(zip(("rows", "columns"), matrix.shape, strict=True))
    return {
        name: validation.vector(
            name, value, sizes[VECTORS[name]], VECTORS[name], finite=name == "c"
        )
        for name, value in given.items()
    }


def aligned_vectors(problem: Problem, **given: Any) -> dict[str, Vector]:
    """New costs, sides or bounds for this problem, checked and in its order."""
    rows, columns = problem.A.shape
    aligned: dict[str, Any] = {}
    for side, names, size in (
        ("rows", problem.row_names, rows),
        ("columns", problem.col_names, columns),
    ):
        own = {name: value for name, value in given.items() if VECTORS[name] == side}
        aligned |= labels.align_to(names, size, own)
    return checked_vectors(problem.A, **aligned)


def assemble(**attributes: Any) -> Problem:
    """A problem from parts that are already valid, without copying them."""
    problem = object.__new__(Problem)
    vars(problem).update(attributes)
    return problem


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        hint = "; load a file with pdhg.read" if isinstance(problem, str) else ""
        raise InputError(f"problem must be a pdhg.Problem, not {type(problem).__name__}{hint}")
    return problem


def require_continuous(problem: Problem, remedy: str = "relax=True") -> None:
    """Refuse integer variables, and name the option that asks for the relaxation."""
    if problem.integers is not None:
        first, *others = np.flatnonzero(problem.integers).tolist()
        more = f", like {len(others):,} more" if others else ""
        raise InputError(
            f"{describe_column(problem, first)} is integer{more}, and pdhg solves linear programs "
            f"only. To solve the relaxation, pass {remedy}"
        )


def describe_row(problem: Problem, index: int) -> str:
    return _describe("row", problem.row_names, index)


def describe_column(problem: Problem, index: int) -> str:
    return _describe("variable", problem.col_names, index)


def _describe(kind: str, names: tuple[str, ...] | None, index: int) -> str:
    return f"{kind} {index}" if names is None else f"{kind} '{printable(names[index])}'"
