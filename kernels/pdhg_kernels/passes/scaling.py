"""Static scaling and the norm of the scaled matrix. The stored matrix is never changed.

A pass leaves the new scale in SCRATCH, so that both axes measure the same matrix.
"""

from pdhg_kernels.layout import EARLIER_WEIGHT, PRODUCT_WEIGHT, SCALE, SCRATCH, STEP
from pdhg_kernels.passes.arithmetic import INFINITY, power, sqrt, where
from pdhg_kernels.program import Product, Real, Scalars, Table, fused


def equilibrated(scale: Real, norm: Real) -> Real:
    """The new scale. An empty row or column keeps its old one, as does one that overflowed."""
    return where((norm > 0.0) & (norm < INFINITY), scale / sqrt(norm), scale)


@fused(Product.MAX)
def scale_by_maximum(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[SCRATCH, i] = equilibrated(v[SCALE, i], v[SCALE, i] * product)


@fused(Product.ABS)
def scale_by_sum(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[SCRATCH, i] = equilibrated(v[SCALE, i], v[SCALE, i] * product)


@fused(Product.POWER)
def scale_by_power(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[SCRATCH, i] = equilibrated(v[SCALE, i], power(v[SCALE, i], s[k]) * product)


@fused(Product.MAX)
def largest_entry(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[SCRATCH, i] = v[SCALE, i] * product


@fused()
def uniform_metric(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """T = Σ = 1 on the scaled problem."""
    v[STEP, i] = v[SCALE, i] * v[SCALE, i]


@fused(Product.DOT, sums="square magnitude")
def lanczos_step(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, Real]:
    """The next Lanczos vector, from the other axis's and this one's. SCRATCH has it times SCALE."""
    scale = v[SCALE, i]
    new = s[PRODUCT_WEIGHT] * (scale * product) - s[EARLIER_WEIGHT] * (v[SCRATCH, i] / scale)
    v[SCRATCH, i] = scale * new
    return new * new, abs(new)
