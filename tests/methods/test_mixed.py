import numpy as np
import pytest

import pdhg
from pdhg.methods import blocks
from tests import models, reference

MIXED = {"precision": "mixed", "preconditioner": "diagonal", "presolve": False}


@pytest.fixture
def shifts(monkeypatch, at_tolerance):
    """Whether each epoch fitted float32."""
    seen, shift = [], blocks.shift_to_anchor
    monkeypatch.setattr(blocks, "shift_to_anchor", lambda *a: seen.append(shift(*a)) or seen[-1])
    return seen


@pytest.mark.parametrize("seed", range(3))
def test_float32_offsets_reach_float64_accuracy(shifts, seed):
    p, objective = models.generated(60, 90, seed=seed)
    result = pdhg.solve(p, tol=1e-11, **MIXED)
    reference.assert_optimal(p, result, 1e-11)
    assert result.objective == pytest.approx(objective, rel=1e-10) and shifts and all(shifts)


@pytest.mark.parametrize(("costs", "entries"), [(1e-45, 1), (1e45, 1), (1, 1e-42), (1, 1e-17)])
def test_what_float32_cannot_hold_runs_in_float64(shifts, costs, entries):
    p, objective = models.generated()
    sides = {name: getattr(p, name) * entries for name in ("row_lower", "row_upper")}
    p = models.changed(p, c=p.c * costs, A=p.A * entries, offset=0, **sides)
    result = pdhg.solve(p, tol=1e-7, **MIXED)
    assert result.status == "optimal" and not all(shifts)
    assert result.objective == pytest.approx((objective - 2) * costs, rel=1e-5, abs=0)


def test_the_caller_s_denormals_are_left_alone():
    pdhg.solve(models.generated()[0], **MIXED)
    assert np.float32(1e-38) * np.float32(0.01) > 0


def test_it_needs_halpern():
    with pytest.raises(pdhg.InputError, match="needs method='halpern'"):
        pdhg.Options(precision="mixed", method="pdlp")
