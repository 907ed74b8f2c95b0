"""Rules as users might write them. Each also runs on NumPy arrays, which gives the reference."""

import numpy as np

from pdhg.kernels import clip, exp, log, maximum, minimum, sign, sqrt, where


def momentum(metric, descent, rate, mean):
    mean = 0.5 * mean + descent
    return metric + rate * mean, mean


def adam(metric, descent, rate, mean, squares):
    """It also pulls the metric back to 1, so it moves where the descent is 0."""
    mean = 0.8 * mean + 0.2 * descent
    squares = 0.99 * squares + 0.01 * descent**2
    moved = metric + 0.1 * rate * mean / sqrt(squares + 1e-12)
    return moved + 0.01 * (1.1 - moved), mean, squares


def own_adagrad(metric, descent, rate, squares):
    squares = squares + descent * descent
    return metric + rate * descent / sqrt(squares + 2.220446049250313e-16), squares


def softened(value):
    return sign(value) * log(1 + abs(value))


def every_function(metric, descent, rate, gain=30.0):
    """No memory. It is continuous at each condition, so that rounding cannot tip a branch."""
    push = clip(softened(gain * descent), -0.2, 0.3) - np.square(minimum(descent, 0))
    inside = ((metric >= 0.9) & ~(metric > 1.2)) | (metric == 7) | ((metric < 0) ^ (rate <= 0))
    pull = where(inside, 0, maximum(0.9 - metric, 0) - (metric != 1.2) * maximum(metric - 1.2, 0))
    bend = metric**-2 + metric**0.5 + metric**1.5 + 2**-metric + metric ** (+rate) + metric**3
    return metric * exp(rate * push) + pull / 4 + 1e-4 * bend
