"""`pdhg demo`: a quarter's production and shipping plan, made from a seed."""

import argparse
import sys
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import pdhg
from pdhg.cli import summary
from pdhg.model.validation import Vector

PLANTS, SHOPS, WEEKS, SUPPLIERS = 40, 1000, 12, 7
HOLDING_COST, LOST_SALE_COST = 0.3, 25.0


class Plan(NamedTuple):
    problem: pdhg.Problem
    demand: Vector


def supply_chain(seed: int) -> Plan:
    """The demo's model.

    Columns are shipments, stocks and lost sales. Rows are shops' balances, then capacities.
    """
    rng = np.random.default_rng(seed)
    plants, shops = rng.random((PLANTS, 2)), rng.random((SHOPS, 2))
    distances = np.linalg.norm(shops[:, None] - plants, axis=2)
    nearest = distances.argsort(axis=1)[:, :SUPPLIERS]
    route_costs = rng.uniform(3, 6, PLANTS)[nearest] + 15 * np.take_along_axis(
        distances, nearest, 1
    )
    season = 1 + 0.35 * np.sin(np.linspace(-np.pi / 2, np.pi, WEEKS))
    demand = season[:, None] * rng.lognormal(3, 0.5, SHOPS) * rng.uniform(0.8, 1.2, (WEEKS, SHOPS))
    capacity = 1.15 * demand.sum() / WEEKS * rng.dirichlet(np.full(PLANTS, 12.0))

    weeks, cells = sp.eye_array(WEEKS), WEEKS * SHOPS
    arriving = sp.kron(sp.eye_array(cells), np.ones((1, SUPPLIERS)), "csr")
    leaving = sp.kron(weeks, sp.eye_array(PLANTS, format="csc")[:, nearest.ravel()], "csr")
    carried = sp.eye_array(cells, k=-SHOPS) - sp.eye_array(cells)
    problem = pdhg.Problem(
        np.concatenate(
            [np.tile(route_costs.ravel(), WEEKS), np.repeat([HOLDING_COST, LOST_SALE_COST], cells)]
        ),
        sp.block_array([[arriving, carried, sp.eye_array(cells)], [leaving, None, None]]),
        np.append(demand, np.full(WEEKS * PLANTS, -np.inf)),
        np.append(demand, np.tile(capacity, WEEKS)),
        upper=np.concatenate([np.full(cells * (SUPPLIERS + 1), np.inf), demand.ravel()]),
    )
    return Plan(problem, demand)


def run(arguments: argparse.Namespace) -> int:
    problem, demand = supply_chain(arguments.seed)
    print(
        f"Planning {WEEKS} weeks of shipments from {PLANTS} plants to {SHOPS:,} shops.\n"
        "Demand peaks above capacity, so shops must stock up early or lose sales.\n",
        file=sys.stderr,
    )
    result = pdhg.solve(problem, verbose=True)
    print(file=sys.stderr)
    print(summary.text(result))
    if result.status != "optimal":
        return 1
    stock, lost = result.x[-2 * demand.size :].reshape(2, WEEKS, SHOPS).sum(axis=2)
    worth = -result.y[demand.size :].reshape(WEEKS, PLANTS).sum(axis=0)
    print(
        f"\nThe best plan costs {result.objective:,.0f}, or {result.objective / demand.sum():.2f} "
        f"a unit, and meets {1 - lost.sum() / demand.sum():.1%} of demand.\n"
        f"Stock peaks at {stock.max():,.0f} units in week {stock.argmax() + 1}, ahead of demand's "
        f"peak in week {demand.sum(axis=1).argmax() + 1}.\n"
        f"The dual values say where to expand: one more unit a week at plant {worth.argmax() + 1} "
        f"saves {worth.max():.0f}."
    )
    return 0
