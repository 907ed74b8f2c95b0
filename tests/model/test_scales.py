import numpy as np
import pytest

import pdhg
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from tests import models, reference


def scales_of(matrix, rounds):
    problem = pdhg.Problem(np.ones(matrix.shape[1]), matrix, 0, 1)
    with np.errstate(all="ignore"):
        return Scales.of(Model.of(problem).matrix, Communicator(), rounds)


@pytest.mark.parametrize("rounds", [1, 4, 100])
def test_sinkhorn_matches_numpy(rounds):
    matrix = models.with_lengths([0, *range(12), 5, 5], 21)
    for found, expected in zip(
        scales_of(matrix, rounds), reference.sinkhorn(matrix, rounds), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("noise", [1e-8, 1e-16])
@pytest.mark.parametrize("unit", [1, 1e-20])
def test_noise_moves_no_scale_and_a_row_in_small_units_is_no_noise(noise, unit):
    units = np.array([[1], [unit]])
    noisy, clean = (scales_of(units * [[5, e, e], [2, 3, 5]], 40) for e in (noise, 0))
    for found, expected in zip(noisy, clean, strict=True):
        assert np.ptp(np.log10(found / expected)) < 0.1
