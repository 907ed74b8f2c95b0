"""Small models of the kinds that real data bring, and an exact judge of their verdicts."""

from fractions import Fraction

import numpy as np

import pdhg
from tests import models
from tests.models import INF
from tests.strategies import small_lp


def transport(supply, demand, costs):
    m, n = len(supply), len(demand)
    rows = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])
    sides = np.append(supply, demand).astype(float)
    return pdhg.Problem(costs, rows, sides, sides)


def shares(masses):
    return np.float32(masses) / np.float32(masses).sum()


def _bounded(rng):
    """A packing or covering model as a textbook has them, or a small dispatch."""
    m, n = rng.integers(1, 7), rng.integers(2, 8)
    if rng.random() < 0.4:  # as in a power network, each equality defines a flow
        A = np.c_[rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.5), -np.eye(m)]
        A = np.vstack([A, np.append(np.ones(n), np.zeros(m))])
        supply = rng.uniform(0, 10, n)
        limits = np.where(
            rng.random(m) < 0.3, INF, abs(A[:m, :n] @ supply) + rng.uniform(0.1, 3, m)
        )
        sides, costs = np.append(np.zeros(m), supply.sum()), np.append(rng.random(n), np.zeros(m))
        bounds = np.append(np.zeros(n), -limits), np.append(np.full(n, INF), limits)
        return pdhg.Problem(costs, A, sides, sides, *bounds)
    A = rng.integers(1, 60, (m, n)) / 10 * (rng.random((m, n)) < 0.6)
    A[rng.integers(m, size=n), np.arange(n)] = rng.integers(1, 9, n)
    A[np.arange(m), rng.integers(n, size=m)] = rng.integers(1, 9, m)
    c, b = rng.integers(1, 90, n) / 10, rng.integers(1, 30, m)
    if rng.random() < 0.6:
        return pdhg.Problem(c, A, -INF, b, maximize=True)
    return pdhg.Problem(c, A, b, INF)


def noise(rng):
    """Computed data leave entries of rounding's size where there should be none."""
    p, level = _bounded(rng), rng.choice([1e-18, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8])
    A = p.A.toarray()
    spoiled = (A == 0) & (rng.random(A.shape) < rng.uniform(0.3, 1.2))
    return models.changed(p, A=A + spoiled * level * rng.normal(size=A.shape))


def far_bounds(rng):
    """Large numbers stand in for infinity."""
    p, far = _bounded(rng), 10.0 ** rng.integers(6, 20)
    names = ["lower", "upper", "row_lower", "row_upper"][: rng.choice([2, 4])]
    return models.changed(p, **{name: getattr(p, name).clip(-far, far) for name in names})


def float32_sides(rng):
    m, n = rng.integers(2, 7, 2)
    supply, demand = (shares(rng.random(k) ** rng.choice([1, 3]) + 1e-3) for k in (m, n))
    return transport(supply, demand, rng.integers(0, 10, m * n) * rng.choice([1, 1, 1000]))


def near_conflict(rng):
    """Whole numbers, with a demand that is one unit from what the stock allows."""
    n, size = rng.integers(2, 6), 10 ** rng.integers(2, 9)
    uses = np.append(1, rng.integers(1, 5, n - 1))
    rows = [np.ones(n), uses, rng.integers(0, 3, n)]
    sides = [size + rng.choice([-1, 0, 1, 1]), -INF, -INF], [INF, size, 5 * size]
    p = pdhg.Problem(rng.integers(1, 9, n), rows, *sides)
    return p if rng.random() < 0.5 else models.changed(p, row_upper=[sides[0][0], size, INF])


def any_status(rng):
    return small_lp(rng.integers(2**32))


KINDS = noise, far_bounds, float32_sides, near_conflict, any_status


def exactly(p):
    """The status and the objective, by a dense simplex method on fractions."""
    n, sign, rows = len(p.c), -1 if p.maximize else 1, []
    for a, low, high in zip(
        np.vstack([p.A.toarray(), np.eye(n)]),
        np.append(p.row_lower, p.lower),
        np.append(p.row_upper, p.upper),
        strict=True,
    ):
        rows += [(a, high)] * bool(high < INF) + [(-a, -low)] * bool(low > -INF)
    # x is the difference of two parts. The last column is the slip that phase one removes.
    table = np.array([[*map(Fraction, (*a, *-a, -1, b))] for a, b in rows]).reshape(-1, 2 * n + 2)
    costs = [*map(Fraction, (*sign * p.c, *-sign * p.c, 0, 0))]
    table = np.vstack([table, costs, [*map(Fraction, [0] * 2 * n + [1, 0])]])
    free, basic = [*range(2 * n), -1], [*range(2 * n, 2 * n + len(rows))]

    def pivot(i, j):
        row, column = table[i] / table[i, j], table[:, j].copy()
        table[:] -= np.outer(column, row)
        table[i], table[:, j] = row, -column / column[i]
        table[i, j] = 1 / column[i]
        free[j], basic[i] = basic[i], free[j]

    def minimise(goal):
        while entering := [j for j, name in enumerate(free) if table[goal, j] < 0 <= name]:
            j = min(entering, key=free.__getitem__)
            if not (limits := [i for i in range(len(rows)) if table[i, j] > 0]):
                return False
            pivot(min(limits, key=lambda i: (table[i, -1] / table[i, j], basic[i])), j)
        return True

    if rows and table[i := np.argmin(table[:-2, -1]), -1] < 0:
        pivot(i, 2 * n)
        minimise(-1)
        if -1 in basic:
            return "infeasible", None
    if not minimise(-2):
        return "unbounded", None
    return "optimal", float(-sign * table[-2, -1]) + p.offset


def fault(truth, result, options):
    """What is wrong with the result, if anything is."""
    status, objective = truth
    if result.status != status:
        return f"{result.status}, not {status}: {result.message}"
    if status == "optimal":
        if abs(result.objective - objective) > 100 * options.get("tol", 1e-8) * (
            1 + abs(objective)
        ):
            return f"objective {result.objective}, not {objective}"
        if options.get("vertex") and result.basis is None:
            return result.message
    return None
