"""Every file in lp/formats. The index holds what HiGHS does; where we differ, this says why."""

import csv

import pytest

import pdhg
from bench.shared import highs
from tests import models

FOLDER = models.LP_DIR / "formats"
INDEX = FOLDER / "index.csv"
RECORDED = {r["file"]: r for r in csv.DictReader(INDEX.open())} if INDEX.exists() else {}

# The line and the cause. HiGHS refuses these too.
REFUSED_BY_BOTH = {
    "bad-mps-1.mps": (2, "without ENDATA"),
    "bad-mps-4.mps": (8, "a line of COLUMNS needs"),
    "bad-mps-9.mps": (10, "'a.xx1' is not a number"),
    "bad-mps-fixed-ranges-value.mps": (27, "'a' is not a number"),
    "bounds_invalid_type.mps": (7, "'x' is not a number"),
    "bounds_malformed.mps": (7, "'ZZ' is not a bound type"),
    "bounds_missing_column.mps": (7, "'BI' is not a bound type"),
    "columns_malformed.mps": (5, "a line of COLUMNS needs"),
    "good-mip-mps-no-bounds.mps": (22, "without ENDATA"),
    "good-mps-rhs-cost.mps": (10, "without ENDATA"),
    "invalid_after_end.lp": (7, "text after End"),
    "invalid_bound_2.lp": (6, "'!' is not taken for a name"),
    "invalid_constraint.lp": (6, "found 'c2'"),
    "invalid_variable_name.lp": (3, "found '1'"),
    "model1.lp": (8, "SOS"),
    "model1_tricky.lp": (9, "quadratic"),
    "ranges_malformed.mps": (11, "row 'ranges' is not declared"),
    "rhs_malformed.mps": (9, "a line of RHS needs"),
    "rows_bad_sense.mps": (3, "'X' is not a row type"),
    "spec_sections.mps": (40, "SOS"),
}
REFUSED_BY_US = {
    # Not linear programs. The index has the optimum of what is left without the feature.
    "bad-mps-bound-1.mps": (21, "semi-continuous"),
    "semi-continuous.lp": (11, "semi-continuous"),
    "semi-continuous.mps": (22, "semi-continuous"),
    "semi-integer.mps": (20, "semi-continuous"),
    "qjh.lp": (5, "quadratic"),
    "qjh_quadobj.mps": (14, "quadratic"),
    "qp-example.qps": (18, "quadratic"),
    # Malformed. HiGHS guesses, or passes over the line.
    "bad_objective_sense.mps": (2, "'minimax'"),
    "rows_duplicate.mps": (4, "declared twice"),
    "rows_malformed.mps": (3, "a type and a name"),
    "rows_missing.mps": (5, "'d' is not declared"),
    "warnings.mps": (12, "'R11' is not declared"),
    # An entry given twice. HiGHS drops the second, and other readers add it.
    "duplicate_coefficient.mps": (8, "twice, first on line 7"),
    "good-mps-free-ranges.mps": (27, "twice, first on line 26"),
    "stacked_data.mps": (22, "twice, first on line 21"),
}
# Rows, columns, nonzeros, status and objective.
READ_DIFFERENTLY = {
    # A column's lines are not together. HiGHS makes a second column of the same name.
    "bad-mps-13.mps": (2, 2, 4, "optimal", 0),
    "rim_obj.qps": (2, 2, 4, "optimal", -2.2),
    # Inline comments, which HiGHS refuses. The first file states its optimum.
    "comment.mps": (3, 2, 6, "optimal", -4),
    "good-mps-1-comments.mps": (2, 2, 3, "optimal", 0),
    # A negative upper bound frees the lower one, as in CPLEX. HiGHS keeps it at 0.
    "milp.mps": (0, 17, 0, "unbounded", None),
    # Columns called OBJSENSE, RANGES and RHS, which HiGHS takes for sections.
    "silly-names.mps": (1, 5, 5, "optimal", -1),
}


@models.needs_public_lps
@pytest.mark.parametrize("name", RECORDED)
def test_file_has_its_right_outcome(name):
    row = RECORDED[name]
    if name in REFUSED_BY_BOTH | REFUSED_BY_US:
        assert (row["status"] == "rejected") == (name in REFUSED_BY_BOTH)
        line, cause = (REFUSED_BY_BOTH | REFUSED_BY_US)[name]
        with pytest.raises(pdhg.InputError, match=f"{name}, line {line}: .*{cause}"):
            pdhg.read(FOLDER / name)
        return
    *size, status, objective = READ_DIFFERENTLY.get(name) or list(row.values())[1:6]
    p = models.read_quietly(FOLDER / name)
    result = pdhg.solve(p, relax=True)
    assert (*p.A.shape, p.A.nnz, result.status) == (*map(int, size), status)
    if status == "optimal":
        assert result.objective == pytest.approx(float(objective), rel=1e-6, abs=1e-6)


@models.needs_public_lps
@pytest.mark.parametrize("name", ["blend", "forplan", "e226", "sierra", "gfrd-pnc", "boeing1"])
def test_netlib_oddities_are_read_as_highs_does(name):
    """No set names, spaces in names, an objective constant, and ranges."""
    path = models.LP_DIR / "netlib" / f"{name}.mps.gz"
    models.assert_same(pdhg.read(path), highs.read(path), names=False)
