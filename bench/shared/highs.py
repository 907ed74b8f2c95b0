"""HiGHS, as the independent reference."""

from types import SimpleNamespace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import pdhg


def _quiet() -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "solve_relaxation": True}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def loaded(path: object) -> Any:
    highs = _quiet()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def read(path: object) -> pdhg.Problem:
    lp = loaded(path).getLp()
    A, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    return pdhg.Problem(
        lp.col_cost_,
        sp.csc_array((A.value_, A.index_, A.start_), shape),
        *(lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
    )


def given(p: pdhg.Problem, costs: bool = True) -> Any:
    highs, none = _quiet(), np.zeros(0, np.int32)
    highs.addCols(len(p.c), p.c * costs, p.lower, p.upper, 0, none, none, np.zeros(0))
    rows = p.A.nnz, p.A.indptr[:-1], p.A.indices, p.A.data
    highs.addRows(p.A.shape[0], p.row_lower, p.row_upper, *rows)
    highs.changeObjectiveOffset(p.offset)
    if p.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs


def outcome(highs: Any) -> SimpleNamespace:
    highs.run()
    solution = highs.getSolution()
    return SimpleNamespace(
        status=highs.modelStatusToString(highs.getModelStatus()).lower(),
        objective=highs.getObjectiveValue(),
        x=np.array(solution.col_value),
        y=np.array(solution.row_dual),
        reduced_costs=np.array(solution.col_dual),
    )


def solve(p: pdhg.Problem) -> SimpleNamespace:
    """Feasibility is settled apart, as HiGHS may leave "infeasible or unbounded" open."""
    for costs in False, True:
        highs = given(p, costs)
        highs.setOptionValue("presolve", "off")
        if (found := outcome(highs)).status == "unknown":
            found = outcome(given(p, costs))
        if found.status != "optimal":
            assert "infeasible" in found.status or "unbounded" in found.status, found.status
            found.status = "unbounded" if costs else "infeasible"
            break
    return found
