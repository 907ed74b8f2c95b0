"""Narrows a Farkas certificate down to an irreducible set of rows and bounds.

Write the rows and bounds as Gx ≥ h. The certificates w ≥ 0 with Gᵀw = 0 and hᵀw = 1 form a
polyhedron, and the support of any vertex of it is irreducible (Gleeson and Ryan, 1990).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.model.communicator import ALONE
from pdhg.model.matrix import Matrix, magnitudes
from pdhg.model.minimisation import Model
from pdhg.model.pausing import finished
from pdhg.model.scales import Scales
from pdhg.model.validation import Vector
from pdhg.verify.certificates import TOLERANCE, Combination, without_noise
from pdhg.verify.criterion import paired_bounds
from pdhg.verify.verifier import Verifier
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.layout import FAR, ROWS

_NOISE_LEVELS = 1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 0.0  # of the largest weight, tried in this order
_TOLERANCES = 1e-9, 1e-7  # HiGHS's
_REFINEMENTS, _STEPS = 3, 100  # of the least-squares search for the point to shift to


class Members(NamedTuple):
    """For each row and each column: 1 if its lower side takes part, −1 if its upper, or else 0."""

    rows: np.ndarray
    columns: np.ndarray


def _restricted(model: Model, members: Members) -> Model:
    """The model that has only the members, and no costs."""
    rows = np.flatnonzero(members.rows)
    columns = np.union1d(model.A[rows].indices, np.flatnonzero(members.columns))
    row_lower, row_upper, lower, upper = [
        np.where(signs[kept] == sign, ends[kept], -sign * np.inf)
        for signs, kept, pair in (
            (members.rows, rows, (model.row_lower, model.row_upper)),
            (members.columns, columns, (model.lower, model.upper)),
        )
        for sign, ends in zip((1, -1), pair, strict=True)
    ]
    matrix = Matrix.of(model.A[rows][:, columns])
    return Model(np.zeros(len(columns)), matrix, row_lower, row_upper, lower, upper)


def of_certificate(verifier: Verifier, y: Vector) -> tuple[Members, bool]:
    """The members that a checked certificate uses, and whether they are plainly irreducible.

    A variable in just two of the rows, whose bounds play no part, fixes the ratio of their weights.
    If such variables link all the rows, as in a chain or a network, no other certificate is left.
    """
    from scipy.sparse.csgraph import connected_components

    model, y = verifier.model, without_noise(verifier, y)
    prices, block = Combination.of(verifier, y).prices, magnitudes(model.A[y != 0])
    members = Members(np.sign(y).astype(np.int8), np.sign(prices).astype(np.int8))
    cancels = abs(prices) <= TOLERANCE * (block.T @ abs(y[y != 0]))
    links = block[:, cancels & (np.bincount(block.indices, minlength=len(prices)) == 2)] != 0
    least = members._replace(columns=members.columns * ~cancels)
    if connected_components(links @ links.T)[0] == 1 and _is_proof(model, least, y):
        return least, True
    return members, False


def irreducible(model: Model, known: Members, watch: Callable[[], None]) -> Members | None:
    """An irreducible set, sought among the members and then among all; or else None."""
    rows, every = np.flatnonzero(known.rows), np.arange(len(known.rows))
    for seen, among in (_shifted(model, known, watch), rows), (model, rows), (model, every):
        for members, y in _vertices(seen, known, among, watch):
            if _is_proof(model, members, y):
                return members
    return None


def _is_proof(model: Model, members: Members, y: Vector) -> bool:
    return Verifier(_restricted(model, members), ALONE).prove(ROWS, y[y != 0]) is not None


def _shifted(model: Model, known: Members, watch: Callable[[], None]) -> Model:
    """The model of the members, with its origin where they nearly all hold with equality.

    They have the same certificates, but no far origin hides the conflict from HiGHS. The bounds
    become zero, which keeps hᵀw = 1 short; a dense row would take a pivot for each of them.
    """
    from scipy.sparse.linalg import lsqr

    rows, free = np.flatnonzero(known.rows), known.columns == 0
    x, block = paired_bounds(known.columns, model.lower, model.upper), model.A[rows]
    sides = paired_bounds(known.rows, model.row_lower, model.row_upper)[rows]
    units = sp.diags_array(1 / abs(block).sum(axis=1).clip(1e-150))
    for _ in range(_REFINEMENTS):
        watch()
        x[free] += lsqr(units @ block[:, free], units @ (sides - block @ x), iter_lim=_STEPS)[0]
    moves = model.A @ x, x
    ends = (model.row_lower, model.row_upper), (model.lower, model.upper)
    row_lower, row_upper, lower, upper = (
        np.where(signs == sign, end - move, -sign * np.inf)
        for signs, move, pair in zip(known, moves, ends, strict=True)
        for sign, end in zip((1, -1), pair, strict=True)
    )
    return Model(model.c, model.matrix, row_lower, row_upper, lower, upper)


def _vertices(
    model: Model, known: Members, rows: np.ndarray, watch: Callable[[], None]
) -> Iterator[tuple[Members, Vector]]:
    """The supports of the certificate of least weight, from the most cleared of noise on."""
    (m, n), columns = model.A.shape, np.unique(model.A[rows].indices)
    block, none = model.A[rows][:, columns], np.zeros(len(columns))
    C, R = Scales.of(Matrix.of(block), ALONE)
    K, units = sp.vstack([block, sp.eye_array(len(columns))], "csr"), np.append(1 / R, C)
    lower = np.append(model.row_lower[rows], model.lower[columns])
    upper = np.append(model.row_upper[rows], model.upper[columns])
    used = np.append(known.rows[rows], known.columns[columns])
    below = np.flatnonzero((lower > -FAR) | (used > 0))
    above = np.flatnonzero((upper < FAR) | (used < 0))
    places, signs = np.append(below, above), np.append(np.ones(len(below)), -np.ones(len(above)))
    G, h = sp.diags_array(signs) @ K[places], np.append(lower[below], -upper[above])
    sides, zeros = np.append(none, 1.0), np.zeros(len(h))
    matrix = Matrix.of(sp.csr_array(sp.vstack([G.T, sp.csr_array(h[None])])))
    farkas = Model(units[places], matrix, sides, sides, zeros, zeros + np.inf)
    for scales in Scales.of(matrix, ALONE), None:
        simplex = Simplex(farkas, scales, watch)
        for tolerance in _TOLERANCES:
            if (vertex := finished(simplex.finish(tolerance), watch)) is None:
                continue
            sizes = vertex.x * units[places]
            for level in _NOISE_LEVELS:
                weights = np.bincount(
                    places, signs * vertex.x * (sizes > level * sizes.max()), len(used)
                )
                y, bounds = np.zeros(m), np.zeros(n)
                y[rows], bounds[columns] = np.split(weights, [len(rows)])
                yield Members(np.sign(y).astype(np.int8), np.sign(bounds).astype(np.int8)), y
