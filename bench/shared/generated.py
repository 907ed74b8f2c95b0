"""Large generated LPs. Any run of rows can be built alone, as an MPI rank needs."""

import numpy as np
import scipy.sparse as sp

import pdhg

COMMODITIES, DEGREE, REACH = 4, 6, 2000
NONZEROS_PER_NODE = 3 * COMMODITIES * DEGREE


def network(nonzeros: int, part: int = 0, parts: int = 1) -> pdhg.Problem:
    """Multicommodity flow on a ring of nodes, each with arcs to some that lie within reach.

    A column is one commodity on one arc. A node has a balance row for each commodity, and a
    capacity row for each arc that leaves it.
    """
    nodes, rng = nonzeros // NONZEROS_PER_NODE, np.random.default_rng(0)
    hops = np.array([1, -1, *rng.choice(np.arange(2, min(REACH, nodes - 1)), DEGREE - 2, False)])
    hops[3::2] *= -1
    flows = rng.random((nodes, DEGREE, COMMODITIES), np.float32) ** 4  # a plan that is feasible
    costs = np.add(rng.uniform(1, 10, (nodes, DEGREE, 1)), rng.random(flows.shape, np.float32))
    own = np.arange(nodes * part // parts, nodes * (part + 1) // parts, dtype=np.int32)
    arcs = own[:, None] * DEGREE + np.arange(DEGREE, dtype=np.int32)
    arriving = ((own[:, None] - hops) % nodes * DEGREE + np.arange(DEGREE)).astype(np.int32)
    kinds = np.arange(COMMODITIES, dtype=np.int32)
    balances = np.hstack([arcs, arriving])[:, None, :] * COMMODITIES + kinds[:, None]
    capacities = arcs[:, :, None] * COMMODITIES + kinds
    indices = np.hstack([part.reshape(len(own), -1) for part in (balances, capacities)]).ravel()
    del balances, capacities
    signs = [*np.tile(np.repeat([1, -1], DEGREE), COMMODITIES), *[1] * DEGREE * COMMODITIES]
    lengths = np.tile([2 * DEGREE] * COMMODITIES + [COMMODITIES] * DEGREE, len(own))
    starts = np.append(0, lengths.cumsum()).astype(np.int32)
    values = np.tile(np.float32(signs), len(own))
    matrix = sp.csr_array((values, indices, starts), (len(lengths), flows.size))
    activities, balance = (matrix @ flows.ravel().astype(np.float64)), lengths == 2 * DEGREE
    sides = np.where(balance, activities, -np.inf), np.where(balance, activities, activities + 0.5)
    return pdhg.Problem(costs.ravel(), matrix, *sides)


def packing(nonzeros: int, per_column: int = 20) -> pdhg.Problem:
    """Accept shares of jobs, each of which draws on some of the resources near it."""
    columns, rng = nonzeros // per_column, np.random.default_rng(0)
    rows = columns // 10
    gaps = rng.integers(1, REACH // per_column, (columns, per_column), np.int32)
    indices = (np.arange(columns, dtype=np.int32)[:, None] // 10 + gaps.cumsum(1, np.int32)) % rows
    starts = np.arange(0, indices.size + 1, per_column, dtype=np.int32)
    matrix = sp.csc_array((rng.random(indices.size), indices.ravel(), starts), (rows, columns))
    worth, room = rng.uniform(5, 15, columns), 0.2 * (matrix @ np.ones(columns))
    return pdhg.Problem(worth, matrix, -np.inf, room, upper=1, maximize=True)
