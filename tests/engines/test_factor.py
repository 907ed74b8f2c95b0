"""The factor as a component, against dense algebra and SuperLU's fill."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pdhg.engines import work
from pdhg.engines.factor.analysis import Analyser, TooDear
from pdhg.engines.factor.factor import SOLVE
from pdhg.model.pausing import finished
from pdhg_kernels.cpu.team import Team
from pdhg_kernels.factored.steps import FACTORED, SOLVED
from pdhg_kernels.layout import COLUMNS, ROWS
from pdhg_kernels.program import Program
from tests import models
from tests.kernels.test_cpu_kernels import make
from tests.methods.test_factored import storage


def grid(size):
    path = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1)
    return sp.vstack([sp.kron(path, sp.eye_array(size)), sp.kron(sp.eye_array(size), path)]).T


PATTERNS = {
    "a chain with a dense column": lambda: storage(400).A,
    "random": lambda: models.with_lengths([5] * 300, 400),
    "tall, with empty lines": lambda: models.with_lengths([0, 40, 3, 0] * 30, 60),
    "dense": lambda: np.random.default_rng(0).normal(size=(30, 20)),
    "a grid": lambda: grid(20),
    "no entries": lambda: np.zeros((2, 3)),
    "no rows": lambda: np.zeros((0, 3)),
}


def analysed(matrix, threads=1, affords=lambda _: True):
    engine = make(sp.csr_array(matrix), FACTORED)
    engine.team = Team(threads)
    return finished(Analyser(engine).factor(engine, work.Effort(0), affords))


def solution(factor, diagonal, sides):
    engine = factor.engine
    engine.put_pair(SOLVED, *np.split(diagonal, [engine.counts[COLUMNS]]))
    with engine.working():
        if not finished(factor.refactor(work.Effort(0))):
            return None
        engine.put(ROWS, SOLVED, sides)
        engine.run(Program(*SOLVE))
    return engine.get(ROWS, SOLVED)


@pytest.mark.parametrize("portion", [1000, 10**9])
@pytest.mark.parametrize("name", PATTERNS)
def test_it_solves_with_the_same_bits_on_any_threads(name, portion, monkeypatch):
    monkeypatch.setattr(work, "BETWEEN_LOOKS", portion)
    monkeypatch.setattr(work, "PER_THREAD", 50)
    A, rng = sp.csr_array(PATTERNS[name]()), np.random.default_rng(0)
    (m, n), dense = A.shape, A.toarray()
    factors = [analysed(A, threads) for threads in (1, 2, 3)]
    for _ in range(2):
        steps, damping, sides = rng.uniform(0.1, 10, n), rng.uniform(0.1, 1, m), rng.normal(size=m)
        expected = np.linalg.solve(dense * steps @ dense.T + np.diag(damping), sides)
        one, *more = (solution(f, np.append(-1 / steps, damping), sides) for f in factors)
        np.testing.assert_allclose(one, expected, atol=1e-9)
        assert all(np.array_equal(one, other) for other in more)


@pytest.mark.parametrize("name", list(PATTERNS)[:5])
def test_it_has_little_fill_and_its_bounds_are_low(name):
    A, seen = sp.csr_array(PATTERNS[name]()), []
    cost = analysed(A, affords=lambda bound: not seen.append(bound)).cost
    whole = sp.csc_array(sp.block_array([[None, A.T], [A, None]]) + 99 * sp.eye_array(cost.nodes))
    whole.indices, whole.indptr = whole.indices.astype("i"), whole.indptr.astype("i")
    theirs = splu(whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L.nnz
    assert cost.entries <= 1.15 * theirs
    assert len(seen) > 1 and max(bound.products for bound in seen) <= 1.2 * cost.products


def test_a_pivot_lost_to_rounding_is_reported():
    factor = analysed(np.ones((2, 4)))
    assert solution(factor, np.r_[-np.ones(4), 1e-30, 1e-30], np.ones(2)) is None
    assert solution(factor, np.r_[-np.ones(4), 1, 1], np.ones(2)) == pytest.approx([1 / 9] * 2)


def test_an_ordering_is_given_up_as_soon_as_it_is_too_dear(monkeypatch):
    monkeypatch.setattr(work, "BETWEEN_LOOKS", 100_000)
    A, seen = models.with_lengths([8] * 2000, 3000), []
    cost = analysed(A).cost
    with pytest.raises(TooDear):
        analysed(A, affords=lambda c: seen.append(c) or c.products < cost.products / 100)
    assert seen[-1].ordering < 0.8 * cost.ordering


def test_the_ordering_s_work_grows_in_step_with_a_chain_that_has_long_rows():
    def work_for(nodes):
        rng, length = np.random.default_rng(0), int(9 * nodes**0.5)
        chain = sp.eye_array(nodes - 1, nodes) - sp.eye_array(nodes - 1, nodes, k=1)
        long = sp.random_array((20, nodes), density=length / nodes, rng=rng)
        return analysed(sp.vstack([chain, long])).cost.ordering

    assert work_for(100_000) < 12 * work_for(10_000)
