"""Plain vector work that several methods share."""

from pdhg_kernels.layout import ANCHOR, LOWER, POINT, SCALE, STEP, UPPER
from pdhg_kernels.passes.arithmetic import rough_log, where
from pdhg_kernels.program import Call, Product, Real, Scalars, Table, fused


@fused()
def copy_field(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    v[k & 255, i] = v[k >> 8, i]


def copy(axis: int, source: int, target: int) -> Call:
    return Call(copy_field, axis, k=source << 8 | target)


@fused(Product.DOT)
def multiply(v: Table, i: int, product: Real, s: Scalars, k: int) -> None:
    """Store the bare product in field `k`."""
    v[k, i] = product


MEASURES = "squares metric_squares size_squares logarithms log_squares"


def measures_of(v: Table, i: int) -> tuple[Real, ...]:
    """The squares of the way from ANCHOR to POINT, scaled and in the metric of STEP, and in that
    metric of the point itself; and ln T on the scaled problem, with its square.

    A coordinate on a bound is exact, so its size does not count.
    """
    point, weight, scale = v[POINT, i], 1.0 / v[STEP, i], v[SCALE, i]
    move = point - v[ANCHOR, i]
    scaled, log_step = move / scale, rough_log(v[STEP, i] / (scale * scale))
    size = where((point == v[LOWER, i]) | (point == v[UPPER, i]), 0.0, point)
    return (
        scaled * scaled,
        move * move * weight,
        size * size * weight,
        log_step,
        log_step * log_step,
    )


@fused(sums=MEASURES)
def measure_epoch(v: Table, i: int, product: Real, s: Scalars, k: int) -> tuple[Real, ...]:
    return measures_of(v, i)
