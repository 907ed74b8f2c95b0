"""Narrows a Farkas certificate down to an irreducible set of rows and bounds.

Write the rows and bounds as Gx ≥ h. The certificates w ≥ 0 with Gᵀw = 0 and hᵀw = 1 form a
polyhedron, and the support of any vertex of it is irreducible (Gleeson and Ryan, 1990).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.scales import Scales
from pdhg.model.validation import Vector
from pdhg.verify.certificates import Combination
from pdhg.verify.verifier import Verifier
from pdhg.vertex.simplex import Simplex
from pdhg_kernels.layout import FAR, ROWS

_NOISE_LEVELS = 1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 0.0  # of the largest weight, tried in this order
_TOLERANCES = 1e-9, 1e-7  # HiGHS's


class Members(NamedTuple):
    """For each row and each column: 1 if its lower side takes part, −1 if its upper, or else 0."""

    rows: np.ndarray
    columns: np.ndarray


def _restricted(model: Model, members: Members) -> Model:
    """The members alone, with no costs."""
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
    return Model(
        np.zeros(len(columns)), model.A[rows][:, columns], row_lower, row_upper, lower, upper
    )


def of_certificate(verifier: Verifier, y: Vector) -> Members:
    """What a checked certificate rests on, once it has lost as many small entries as it can."""
    model, sizes = verifier.model, abs(y) / verifier.scales.rows
    shorter = (y * (sizes >= level * sizes.max()) for level in _NOISE_LEVELS)
    y = next((y for y in shorter if Combination.of(model, verifier.comm, y).is_proved), y)
    prices = Combination.of(model, verifier.comm, y).prices
    return Members(np.sign(y).astype(np.int8), np.sign(prices).astype(np.int8))


def irreducible(model: Model, known: Members, watch: Callable[[], None]) -> Members | None:
    """Among the rows that are known to conflict, or else among all. None if HiGHS finds none."""
    for rows in np.flatnonzero(known.rows), np.arange(len(known.rows)):
        for members, y in _vertices(model, known, rows, watch):
            part = Verifier(_restricted(model, members), Communicator())
            if part.prove(ROWS, y[y != 0]) is not None:
                return members
    return None


def _vertices(
    model: Model, known: Members, rows: np.ndarray, watch: Callable[[], None]
) -> Iterator[tuple[Members, Vector]]:
    """The supports of the certificate of least weight, from the most cleared of noise on."""
    (m, n), columns = model.A.shape, np.unique(model.A[rows].indices)
    block, none = model.A[rows][:, columns], np.zeros(len(columns))
    zeros = np.zeros(len(rows))
    C, R = Scales.of(Model(none, block, zeros, zeros, none, none), Communicator())
    K, units = sp.vstack([block, sp.eye_array(len(columns))], "csr"), np.append(1 / R, C)
    lower = np.append(model.row_lower[rows], model.lower[columns])
    upper = np.append(model.row_upper[rows], model.upper[columns])
    used = np.append(known.rows[rows], known.columns[columns])
    below = np.flatnonzero((lower > -FAR) | (used > 0))
    above = np.flatnonzero((upper < FAR) | (used < 0))
    places, signs = np.append(below, above), np.append(np.ones(len(below)), -np.ones(len(above)))
    G, h = sp.diags_array(signs) @ K[places], np.append(lower[below], -upper[above])
    sides, zeros = np.append(none, 1.0), np.zeros(len(h))
    matrix = sp.csr_array(sp.vstack([G.T, sp.csr_array(h[None])]))
    farkas = Model(units[places], matrix, sides, sides, zeros, zeros + np.inf)
    for scales in Scales.of(farkas, Communicator()), None:
        simplex = Simplex(farkas, scales, watch)
        for tolerance in _TOLERANCES:
            if (vertex := simplex.finish(tolerance)) is None:
                continue
            sizes = vertex.x * units[places]
            for level in _NOISE_LEVELS:
                weights = np.bincount(
                    places, signs * vertex.x * (sizes > level * sizes.max()), len(used)
                )
                y, bounds = np.zeros(m), np.zeros(n)
                y[rows], bounds[columns] = np.split(weights, [len(rows)])
                yield Members(np.sign(y).astype(np.int8), np.sign(bounds).astype(np.int8)), y
