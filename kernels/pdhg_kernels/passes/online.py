"""Lu and Zhang's online preconditioning, for one column or one row.

These functions are the only copy of the formulas. The solver's passes in `trial` and FusedStep's
in `step` both call them.

A gradient's norm is known only once its pass has ended. So a pass leaves its masked gradient
*pending*, and the next pass over that axis applies it before it reads the step size.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from pdhg_kernels.fields import Fields
from pdhg_kernels.jit import specialise, substituted
from pdhg_kernels.layout import COMMON, STEP
from pdhg_kernels.passes.arithmetic import anywhere, clip, double, paired_bound, single, sqrt, where
from pdhg_kernels.program import Pass, Real, Table

ONLINE = Fields(COMMON)
HELD = ONLINE.vector("at CURRENT: c − Aᵀy for columns, Ax for rows")
TOTAL = ONLINE.vector("the weighted sum of the epoch's iterates")
FIRST_MEMORY = ONLINE.vector("of the rule; for AdaGrad, the sum of squared gradients", single=True)
SECOND_MEMORY = ONLINE.vector("the rule's other number of memory", single=True)
PENDING = ONLINE.vector("a negative gradient that waits for its norm", single=True)
# A trial's halves share the first of each of these two.
RECORD = ONLINE.scalar("1 if the next step must leave a gradient in PENDING", by_axis=True)
LEARN = ONLINE.scalar("1 if PENDING is to be applied", by_axis=True)
GRADIENT_FACTOR = ONLINE.scalar("what PENDING is multiplied by", by_axis=True)
LEARNING_RATE = ONLINE.scalar("α")
UPDATE_EVERY = ONLINE.scalar("φ; 0 turns learning off")
NORMALIZE = ONLINE.scalar("1 if the gradients are normalised")

EPSILON = 2.220446049250313e-16
# The floor under T and Σ, and a ceiling that keeps a step finite where its gradient is zero.
SMALLEST_METRIC, LARGEST_METRIC = 1e-8, 1e100
STEEPEST, SINGLE_RANGE = 1e16, 1e37  # so that float32 holds the sum of squares, and a factor


def project(x: Real, step: Real, gradient: Real, lower: Real, upper: Real) -> tuple[Real, Real]:
    """x̂ = clip(x − step·g, l, u), and the indicator mask 𝕀: whether the clip left it alone."""
    free = x - step * gradient
    new = clip(free, lower, upper)
    return new, new == free


def primal_descent(gradient: Real, mask: Real) -> tuple[Real, Real]:
    """g²·𝕀, which is −∇T but for a factor, and the column's term of the norm ‖g‖²."""
    square = gradient * gradient
    return single(where(mask, square, 0.0)), square


def dual_descent(y: Real, lower: Real, upper: Real, first: Real, second: Real) -> tuple[Real, Real]:
    """b − first and b − second, whose product is −∇Σ but for a factor.

    b is the side that the new y selects. An inequality with y = 0 is masked.
    """
    equality = lower == upper
    side, mask = where(equality, lower, paired_bound(y, lower, upper)), equality | (abs(y) > 0.0)
    return where(mask, side - first, 0.0), where(mask, side - second, 0.0)


def descent_factor(step_size: float, norm: float, normalize: bool) -> float:
    """What turns a pending value into the negative gradient: η/ω or ηω, over the squared norm."""
    factor = step_size / (norm + EPSILON if normalize else 1.0)
    return clip(factor, 1.0 / SINGLE_RANGE, SINGLE_RANGE)


def adagrad(metric: Real, descent: Real, rate: Real, squares: Real) -> tuple[Real, Real]:
    """The default rule: G ← G + ∇², and T ← T − α∇/√(G + ε). `descent` is −∇."""
    squares = squares + descent * descent
    return metric + rate * descent / sqrt(squares + EPSILON), squares


# On a GPU a float64 constant would widen the root and the division.
single_adagrad = specialise(adagrad, "single_adagrad", {"EPSILON": np.float32(EPSILON)})


def update(
    v: Table, w: Table, i: int, pending: Real, factor: float, rate: float, scale: Real
) -> None:
    """Apply AdaGrad to element `i`, whose STEP holds T or Σ times `scale`².

    AdaGrad only adds to the metric, so float32 is enough for what it adds.
    """
    if anywhere(abs(pending) > single(0.0)):  # the mask leaves most at zero
        descent = clip(single(factor) * pending, single(-STEEPEST), single(STEEPEST))
        change, squares = single_adagrad(single(0.0), descent, single(rate), w[FIRST_MEMORY, i])
        unit = scale * scale
        step, floor = v[STEP, i] + unit * double(change), SMALLEST_METRIC * unit
        v[STEP, i], w[FIRST_MEMORY, i] = where(step < floor, floor, step), squares


def update_by(rule: Callable[..., Real], memories: int, rests: bool) -> Callable[..., None]:
    """The function that updates an element by that rule, in float64.

    `rule` takes and returns two numbers of memory, of which it uses `memories`. If it `rests`, it
    changes nothing where the descent is zero.
    """

    def update(
        v: Table, w: Table, i: int, pending: Real, factor: float, rate: float, scale: Real
    ) -> None:
        if not rests or anywhere(abs(pending) > single(0.0)):
            descent, unit = clip(factor * double(pending), -STEEPEST, STEEPEST), scale * scale
            first, second = double(w[FIRST_MEMORY, i]), double(w[SECOND_MEMORY, i])
            metric, first, second = rule(v[STEP, i] / unit, descent, double(rate), first, second)
            v[STEP, i] = unit * clip(metric, SMALLEST_METRIC, LARGEST_METRIC)
            if memories > 0:
                w[FIRST_MEMORY, i] = single(first)
            if memories > 1:
                w[SECOND_MEMORY, i] = single(second)

    return update


def with_update(kernel: Pass, other: Callable[..., None]) -> Pass:
    """The pass, with that function in the place of `update`."""
    body = substituted(kernel.body, update, other)
    return dataclasses.replace(kernel, body=body, has_own_rule=True)
