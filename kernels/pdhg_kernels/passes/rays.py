"""Screens candidates for a certificate. The driver verifies the promising ones on the host."""

from pdhg_kernels.layout import ANCHOR, COST, LOWER, MOVE, POINT, SCALE, SCRATCH, UPPER
from pdhg_kernels.passes.arithmetic import INFINITY, paired_bound, where
from pdhg_kernels.program import Product, Real, Scalars, Table, fused

LAST_STEP, EPOCH_MOVEMENT, ITERATE = CANDIDATES = range(3)


@fused(sums="objective terms squares")
def form_ray(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    """Put candidate `k // 2` of axis `k % 2` in SCRATCH, with the signs that a ray may have.

    Sums its objective, the magnitudes of that objective's terms, and its scaled square.
    """
    ray = v[POINT, i]
    if k // 2 == LAST_STEP:
        ray = v[MOVE, i]
    elif k // 2 == EPOCH_MOVEMENT:
        ray = ray - v[ANCHOR, i]
    if k % 2 == 0:
        ray = where(abs(paired_bound(-ray, v[LOWER, i], v[UPPER, i])) < INFINITY, 0.0, ray)
        term = -ray * v[COST, i]
    else:
        side = paired_bound(ray, v[LOWER, i], v[UPPER, i])
        term = where(abs(side) < INFINITY, ray * side, 0.0)
        ray = where(abs(side) < INFINITY, ray, 0.0)
    v[SCRATCH, i] = ray
    scaled = ray / v[SCALE, i]
    return term, abs(term), scaled * scaled


@fused(Product.DOT, sums="share leftover")
def test_ray(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """Sums this axis's share of the other axis's ray's objective, and its scaled leftover²."""
    bound = paired_bound(-product, v[LOWER, i], v[UPPER, i])
    finite = abs(bound) < INFINITY
    term = where(finite, -product * bound, 0.0)
    leftover = where(finite, 0.0, product) if k == 0 else where(finite, product, 0.0)
    leftover = leftover * v[SCALE, i]
    return term, leftover * leftover
