"""Applies the stages in rounds, while they pay."""

from dataclasses import replace

from pdhg.model import Model
from pdhg.presolve.doubletons import substitute
from pdhg.presolve.elimination import eliminate
from pdhg.presolve.parallel_rows import merge_parallel_rows
from pdhg.presolve.reduction import Reduction, size
from pdhg.session import Session
from pdhg.tune import T

MOST_ROUNDS = 4
# Shares of an iteration's work: what a stage must save to be worth a copy of the matrix, and what
# a round must save to be worth another.
LEAST_GAIN, LEAST_ROUND_GAIN = 0.01, 0.05


def presolve(model: Model, session: Session) -> Reduction:
    reduction = Reduction(replace(model))
    for round_ in range(T.rounds):
        before = size(reduction.model)
        for stage in (eliminate, *[substitute]*bool(T.rules&2), *[merge_parallel_rows]*bool(T.rules&4 and round_==0)):
            session.watch()
            reduction = reduction.then(stage(reduction.model, T.gain))
            if reduction.witness is not None:
                return reduction
            if stage is eliminate:
                before = size(reduction.model)
        if size(reduction.model) >= before:
            break
    if reduction.stages:
        rows, columns = reduction.model.A.shape
        nonzeros = reduction.model.A.nnz
        session.note(f"Presolve leaves {rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros")
    return reduction
