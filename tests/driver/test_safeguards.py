"""Each of these fails without the safeguard that it names."""

import numpy as np
import pytest

import pdhg
from pdhg.driver import rays
from pdhg.engines.measures import Distance
from pdhg.methods.weight import PrimalWeight
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.verify.verifier import Verifier
from pdhg_kernels.layout import ROWS
from tests import models, reference
from tests.models import INF

DIAGONAL = {"preconditioner": "diagonal"}


@np.errstate(all="ignore")
def test_a_near_ray_is_sharpened_without_its_tail(monkeypatch):
    """The first 20 rows conflict. The tail is on the others, with entries that are far larger."""
    rng = np.random.default_rng(0)
    head, tail = rng.normal(size=(20, 30)), rng.normal(size=(200, 30))
    head[-1], y = -head[:-1].sum(axis=0), np.r_[1 + 1e-6 * rng.normal(size=20), np.full(200, 1e-6)]
    rows = np.block([[head, np.zeros((20, 60))], [tail, rng.normal(size=(200, 60))]])
    p = pdhg.Problem(np.zeros(90), rows, np.r_[np.ones(20), np.zeros(200)], INF, -INF)
    verifier = Verifier(Model.of(p), Communicator())
    monkeypatch.setattr(rays, "promising_rays", lambda *_: [(ROWS, y)])
    assert verifier.prove(ROWS, y) is None
    ((_, ray),) = rays.proved_rays(None, verifier, 10_000, lambda: None)
    assert ray == pytest.approx(np.r_[np.ones(20), np.zeros(200)])


def test_the_ray_of_gosh_is_found_early():
    p = models.public("infeasible", "gosh")
    reference.assert_infeasible(p, pdhg.solve(p, max_iterations=3000, **DIAGONAL))


def test_the_primal_weight_neither_leaps_nor_overflows():
    weight, rests, moves = PrimalWeight(), Distance(0, 0, 0), Distance(1, 1, 1)
    weight.balance(rests, moves)
    assert 1 < weight.value < 10
    for _ in range(500):
        weight.balance(rests, moves)
    assert weight.value == 1e18
