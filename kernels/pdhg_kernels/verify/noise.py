"""Gives exact values to the entries of a point that differ from them only by noise."""

from pdhg_kernels.jit import ConstFloats, Floats, kernel


@kernel
def snap(
    lower: ConstFloats,
    upper: ConstFloats,
    column_scales: ConstFloats,
    row_scales: ConstFloats,
    x_noise: float,
    y_noise: float,
    x: Floats,
    y: Floats,
) -> int:
    """Moves x onto a bound or 0, and y onto 0, within that scaled noise. Counts the changes."""
    count = 0
    for j in range(len(x)):
        bound = lower[j] if x[j] - lower[j] <= upper[j] - x[j] else upper[j]
        exact = 0.0 if abs(x[j]) < abs(x[j] - bound) else bound
        if 0.0 < abs(x[j] - exact) <= x_noise * column_scales[j]:
            x[j], count = exact, count + 1
    for i in range(len(y)):
        if 0.0 < abs(y[i]) <= y_noise * row_scales[i]:
            y[i], count = 0.0, count + 1
    return count
