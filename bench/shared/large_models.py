"""Generators of large LPs, of kinds that people bring to a first-order solver.

Each takes a size and a source of random numbers. At size 1 a model has 2 to 4 million nonzeros,
and it grows about in proportion to the size. None reads any data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.sparse import eye_array as eye
from scipy.sparse import kron

import pdhg

INF = np.inf


class Blocks:
    """Builds an LP from named groups of variables, and groups of rows over them."""

    def __init__(self) -> None:
        self._columns: dict[str, list[np.ndarray]] = {}  # costs and lower bounds
        self._rows: list[dict[str, Any]] = []
        self._sides: list[list[np.ndarray]] = []

    def add(self, name: str, count: int, cost: ArrayLike = 0.0, lower: float = 0.0) -> None:
        self._columns[name] = [np.broadcast_to(np.ravel(v), count) for v in (cost, lower)]

    def require(self, lower: ArrayLike, upper: ArrayLike, **matrices: Any) -> None:
        """Add rows, with a matrix for each group of variables that they touch."""
        count = next(iter(matrices.values())).shape[0]
        self._rows.append(matrices)
        self._sides.append([np.broadcast_to(np.ravel(v), count) for v in (lower, upper)])

    def problem(self) -> pdhg.Problem:
        blocks = [[matrices.get(name) for name in self._columns] for matrices in self._rows]
        costs, lower = map(np.concatenate, zip(*self._columns.values(), strict=True))
        sides = map(np.concatenate, zip(*self._sides, strict=True))
        return pdhg.Problem(costs, sp.block_array(blocks, format="csr"), *sides, lower)


def _ones(count: int) -> sp.csr_array:
    return sp.csr_array(np.ones((1, count)))


def _margins(count: int) -> tuple[Any, Any]:
    """The matrices that add up each row, and each column, of a square table of variables."""
    return kron(eye(count), _ones(count), "csr"), kron(_ones(count), eye(count), "csr")


def _picking(count: int, places: np.ndarray) -> sp.csr_array:
    """Those rows of the identity."""
    return eye(count, format="csr")[places]


def advertising(size: float, rng: Generator) -> pdhg.Problem:
    """Each visitor is shown at most one of the campaigns that want them, within budgets."""
    visitors, campaigns, lp = round(150_000 * size), 2000, Blocks()
    reach = rng.lognormal(0, 1.2, campaigns)
    visitor = np.repeat(np.arange(visitors), 1 + rng.poisson(9, visitors))
    campaign, pairs = rng.choice(campaigns, len(visitor), p=reach / reach.sum()), len(visitor)
    value = rng.lognormal(0, 0.5, campaigns)[campaign] * rng.lognormal(0, 0.8, visitors)[visitor]
    value = (value * rng.lognormal(0, 0.5, pairs)).round(3) + 0.001
    budgets = np.bincount(campaign, value, campaigns) * rng.uniform(0.03, 0.25, campaigns)
    lp.add("show", pairs, -value)
    lp.require(-INF, 1, show=_picking(visitors, visitor).T)
    lp.require(-INF, budgets, show=_picking(campaigns, campaign).T * value)
    return lp.problem()


def assignment(size: float, rng: Generator) -> pdhg.Problem:
    """Adams and Johnson's relaxation of a quadratic assignment of units to the places of a grid.

    x puts unit i at place j, and y stands for its product with the x of unit k at place m.
    """
    n, lp = round(32 * size**0.25), Blocks()
    places = np.array(np.divmod(np.arange(n), 6)).T
    distances = abs(places[:, None] - places).sum(axis=2)
    flows = np.triu(rng.integers(10, size=(n, n)) * (rng.random((n, n)) < 0.6), 1)
    i, j, k, m = (index.ravel() for index in np.indices((n,) * 4, np.int32))
    i, j, k, m = (index[(i < k) & (j != m)] for index in (i, j, k, m))
    lp.add("x", n * n)
    lp.add("y", len(i), flows[i, k] * distances[j, m])
    for rows in _margins(n):
        lp.require(1, 1, x=rows)
    for second, first in (k, i), (m, j):  # each x is the sum of its y, by unit and by place
        keys = np.append((i * n + j) * n + second, (k * n + m) * n + first)
        rows, which = np.unique(keys, return_inverse=True)
        sums = sp.csr_array((np.ones(len(which)), (which, np.tile(np.arange(len(i)), 2))))
        lp.require(0, 0, x=-_picking(n * n, rows // n), y=sums)
    return lp.problem()


def heat(size: float, rng: Generator) -> pdhg.Problem:
    """The least sources of heat in a cube that explain 200 readings of its temperature."""
    n, lp = round(66 * size ** (1 / 3)), Blocks()
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    laplacian, cells = sp.kronsum(sp.kronsum(line, line), line), rng.permutation(n**3)
    sites, sensors, true_sources = cells[:500], cells[500:700], np.zeros(n**3)
    true_sources[sites[:5]] = rng.uniform(50, 100, 5)
    readings = sp.linalg.cg(laplacian, true_sources, rtol=1e-10)[0][sensors]
    lp.add("temperature", n**3, 0, -INF)
    lp.add("source", len(sites), 1)
    lp.require(0, 0, temperature=laplacian, source=-_picking(n**3, sites).T)
    lp.require(0.99 * readings, 1.01 * readings, temperature=_picking(n**3, sensors))
    return lp.problem()


def quantile(size: float, rng: Generator) -> pdhg.Problem:
    """Regression for the 90% quantile, on 40 correlated and skewed features."""
    samples, lp = round(80_000 * size), Blocks()
    X = rng.normal(size=(samples, 8)) @ rng.normal(size=(8, 40)) / 3
    X += 0.3 * rng.normal(size=X.shape)
    X = np.c_[np.ones(samples), X[:, :20], np.exp(X[:, 20:30]), X[:, 30:] > 0.8].round(4)
    y = (X @ rng.normal(size=41) + (1 + abs(X[:, 1])) * rng.standard_t(3, samples)).round(4)
    lp.add("weight", 41, 0, -INF)
    lp.add("over", samples, 0.9)
    lp.add("under", samples, 0.1)
    lp.require(y, y, weight=sp.csr_array(X), over=eye(samples), under=-eye(samples))
    return lp.problem()


def supply_chain(size: float, rng: Generator) -> pdhg.Problem:
    """Products go from plants through shared warehouses to shops, week by week."""
    products, weeks, plants, houses, shops = max(1, round(40 * size)), 13, 5, 20, 400
    of_plants, of_houses, of_shops = (rng.random((count, 2)) for count in (plants, houses, shops))
    inbound, outbound = (
        np.linalg.norm(ends[:, None] - of_houses, axis=2) for ends in (of_plants, of_shops)
    )
    near = outbound.argsort(axis=1)[:, :4]  # the warehouses that serve each shop
    season = 1 + 0.5 * np.sin(np.arange(weeks) / 2 + rng.uniform(0, 2, (products, 1)))
    sales = season[:, :, None] * rng.lognormal(2, 1, (products, 1, 1))
    demand = rng.poisson(sales * rng.lognormal(0, 0.7, shops))
    volume, weekly = rng.uniform(0.5, 3, products).round(1), demand.sum() / weeks
    making = rng.uniform(5, 8, (products, plants, 1)) + 3 * volume[:, None, None] * inbound
    shipping = 8 * np.outer(volume, np.take_along_axis(outbound, near, 1))

    lp = Blocks()
    lp.add("make", weeks * making.size, np.repeat(making.round(2), weeks, 0))
    lp.add("ship", weeks * shipping.size, np.repeat(shipping.round(2), weeks, 0))
    lp.add("stock", products * weeks * houses, np.repeat(0.1 * volume, weeks * houses))
    lp.add("lost", demand.size, np.repeat(rng.uniform(30, 60, products).round(), weeks * shops))
    each, leaving = eye(products * weeks), _picking(houses, near.ravel()).T
    lp.require(demand, demand, ship=kron(eye(demand.size), _ones(4), "csr"), lost=eye(demand.size))
    arriving, change = kron(_ones(plants), eye(houses), "csr"), eye(weeks) - eye(weeks, k=-1)
    stored = kron(eye(products), kron(change, eye(houses), "csr"), "csr")
    lp.require(0, 0, make=kron(each, arriving), ship=-kron(each, leaving), stock=-stored)
    output = kron(_ones(products), kron(eye(weeks * plants), _ones(houses), "csr"))
    lp.require(-INF, round(1.1 * weekly / plants), make=output)
    handled = kron(volume[None], kron(eye(weeks), leaving))
    lp.require(-INF, round(2.4 * weekly / houses), ship=handled)
    lp.require(-INF, round(1.5 * weekly / houses), stock=kron(volume[None], eye(weeks * houses)))
    return lp.problem()


def transport(size: float, rng: Generator) -> pdhg.Problem:
    """Optimal transport between two clouds of points, with a variable for every pair."""
    n, lp = round(1400 * size**0.5), Blocks()
    sources, targets = (
        rng.normal(size=(n, 3)) + 2 * rng.normal(size=(5, 3))[rng.integers(5, size=n)]
        for _ in range(2)
    )
    lp.add("plan", n * n, ((sources[:, None] - targets) ** 2).sum(axis=2))
    for rows in _margins(n):
        masses = rng.dirichlet(np.full(n, 5.0))
        lp.require(masses, masses, plan=rows)
    return lp.problem()


GENERATORS: dict[str, Callable[[float, Generator], pdhg.Problem]] = {
    make.__name__: make
    for make in (advertising, assignment, heat, quantile, supply_chain, transport)
}


def generate(name: str, size: float = 1.0, seed: int = 0) -> pdhg.Problem:
    return GENERATORS[name](size, np.random.default_rng(seed))
