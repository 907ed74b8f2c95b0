from types import SimpleNamespace

import numpy as np
import pytest

import pdhg
from tests import models, reference
from tests.kernel_checks import check_paper
from tests.kernels.test_cpu_kernels import make


def test_gradients_are_the_derivatives_of_the_losses():
    p, _ = models.generated()
    rng = np.random.default_rng(3)
    x, y = np.clip(rng.normal(size=45), p.lower, p.upper), rng.normal(size=30) / 10
    metric = [rng.uniform(0.5, 2, 45), rng.uniform(0.5, 2, 30)]
    new_x, _, gradients, _, (b, _) = reference.paper_gradients(p, x, y, *metric, 0.2, 0.3)

    def lagrangian(x, y):
        return p.c @ x - y @ (p.A @ x) + b @ y

    def loss_t(T):
        return lagrangian(reference.primal_step(p, x, y, 0.2 * T), y) - lagrangian(x, y)

    def loss_sigma(S):
        new_y = reference.dual_step(p, y, p.A @ (2 * new_x - x), 0.3 * S)
        return lagrangian(x, y) - lagrangian(x, new_y)

    for loss, at, gradient in zip((loss_t, loss_sigma), metric, gradients, strict=True):
        differences = [(loss(at + h) - loss(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
        np.testing.assert_allclose(gradient, differences, atol=1e-6)
        assert 0 < np.count_nonzero(gradient) < len(gradient), "both sides of the mask"


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("every", [1, 20])
@pytest.mark.parametrize("normalize", [True, False])
def test_kernels_follow_algorithm_1(normalize, every, adaptive):
    p, _ = models.generated(60, 80)
    for lower, upper in (p.row_lower, p.row_upper), (p.lower, p.upper):
        kinds = set(zip(np.isfinite(lower), np.isfinite(upper), lower == upper, strict=True))
        assert len(kinds) == 5, "free, one-sided both ways, two-sided and fixed"
    paper = check_paper(make, p, normalize, every, adaptive, trials=50)
    assert (paper.accepted < paper.trials) == adaptive, "rejected steps were among them"


@pytest.mark.parametrize(
    "method, online", [pair for pair in models.METHODS if "gradient" in pair[1]]
)
def test_a_rate_of_zero_is_no_learning(method, online):
    p, _ = models.generated()
    plain = pdhg.solve(p, method=method, online="none", max_iterations=500)
    frozen = pdhg.solve(p, method=method, online=online, learning_rate=0, max_iterations=500)
    assert plain.iterations == frozen.iterations > 100
    assert np.array_equal(plain.x, frozen.x) and np.array_equal(plain.y, frozen.y)


def test_the_learned_steps_are_in_the_result():
    p, _ = models.generated()
    common = {"method": "pdlp", "presolve": False, "max_iterations": 200}
    plain, learned = (
        pdhg.solve(p, online="none", **common),
        pdhg.solve(p, learning_rate=0.01, **common),
    )
    np.testing.assert_allclose(np.append(plain.primal_steps, plain.dual_steps), 1)
    assert learned.primal_steps.min() >= 1 - 1e-12, "the paper's T can only grow"
    assert learned.primal_steps.max() > 1.01 and np.ptp(learned.dual_steps) > 0.01


@pytest.mark.parametrize("online", ["gradient", "hypergradient"])
def test_divergence_ends_with_the_best_point(online):
    p, _ = models.generated()
    result = pdhg.solve(p, method="vanilla", online=online, learning_rate=1e3, presolve=False)
    assert result.status == "numerical_error" and result.iterations < 10_000
    found = SimpleNamespace(**reference.measures(p, result.x, result.y))
    assert result.objective == pytest.approx(found.objective) and found.primal < 10
