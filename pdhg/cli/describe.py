"""`pdhg info FILE`: a model's sizes, ranges of numbers and likely troubles."""

import argparse
from collections.abc import Callable, Iterator

import numpy as np

import pdhg
from pdhg.model.validation import Vector
from pdhg.problem import Problem, describe_column, describe_row
from pdhg.verify.explanations import extremes

WIDE, FAR, NAMED = 1e6, 1e9, 3


def _kinds(lower: Vector, upper: Vector, names: tuple[str, ...]) -> str:
    below, above = lower > -np.inf, upper < np.inf
    masks = (
        lower == upper,
        below & ~above,
        above & ~below,
        below & above & (lower != upper),
        ~below & ~above,
    )
    counts = zip(map(np.count_nonzero, masks), names, strict=True)
    return ", ".join(f"{count:,} {name}" for count, name in counts if count) or "none"


def _sizes(*vectors: Vector) -> Vector:
    sizes = abs(np.concatenate(vectors))
    return sizes[(sizes > 0) & (sizes < np.inf)]


def _range(*vectors: Vector) -> str:
    sizes = _sizes(*vectors)
    return f"{sizes.min():.3g} to {sizes.max():.3g}" if len(sizes) else "none but 0"


def _larger_end(lower: Vector, upper: Vector) -> Vector:
    return np.fmax(*(np.where(np.isfinite(end), abs(end), 0.0) for end in (lower, upper)))


def _troubles(p: Problem) -> Iterator[str]:
    def named(
        what: str, sizes: Vector, limit: float, describe: Callable[..., str]
    ) -> Iterator[str]:
        if count := np.count_nonzero(sizes > limit):
            worst = np.argsort(-sizes, kind="stable")[: min(count, NAMED)]
            names = ", ".join(f"{describe(p, int(k))} ({sizes[k]:.3g})" for k in worst)
            yield f"{what}: {names}" + (f" and {count - NAMED:,} more" if count > NAMED else "")

    for matrix, lower, upper, describe, ends in (
        (p.A, p.row_lower, p.row_upper, describe_row, "Sides"),
        (p.A.tocsc(), p.lower, p.upper, describe_column, "Bounds"),
    ):
        least, most = extremes(matrix)
        yield from named(f"{ends} that cross, by", np.nan_to_num(lower - upper), 0, describe)
        yield from named("Entries that span a wide range", most / least, WIDE, describe)
        yield from named(f"{ends} that are very large", _larger_end(lower, upper), FAR, describe)
    if len(costs := _sizes(p.c)):
        usual = np.quantile(costs, 0.25, method="lower")
        yield from named("Costs far above the rest", abs(p.c), WIDE * usual / 100, describe_column)
    missed = np.where(np.diff(p.A.indptr) == 0, np.maximum(p.row_lower, -p.row_upper), 0.0)
    yield from named("Empty rows that cannot hold, by", missed, 0, describe_row)


def run(arguments: argparse.Namespace) -> int:
    p = pdhg.read(arguments.file)
    (rows, columns), sense = p.A.shape, "maximise" if p.maximize else "minimise"
    facts = {
        "Model": sense + ", the LP relaxation of an integer model" * p.relaxed,
        "Size": f"{rows:,} rows, {columns:,} columns, {p.A.nnz:,} nonzeros",
        "Rows": _kinds(
            p.row_lower, p.row_upper, ("equalities", "at least", "at most", "ranged", "free")
        ),
        "Variables": _kinds(
            p.lower, p.upper, ("fixed", "bounded below", "bounded above", "boxed", "free")
        ),
        **({} if p.integers is None else {"Integers": f"{p.integers.sum():,}; solve with --relax"}),
        "Entries": _range(p.A.data),
        "Costs": _range(p.c) + (f"; a constant of {p.offset:.10g}" if p.offset else ""),
        "Sides": _range(p.row_lower, p.row_upper),
        "Bounds": _range(p.lower, p.upper),
    }
    for name, fact in facts.items():
        print(f"{name:<11}{fact}")
    with np.errstate(all="ignore"):
        troubles = list(_troubles(p))
    print(
        "\nLikely to give trouble:" if troubles else "\nNothing looks troublesome.",
        *troubles,
        sep="\n  ",
    )
    return 0
