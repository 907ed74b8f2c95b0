"""Moves each dual towards zero, as far as the reduced costs of its row's variables allow."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, Floats, IntTable, kernel

MOST_SWEEPS = 10  # one dual's move can free another's
NEGLIGIBLE = 1e-3  # of a dual: a shorter move is only the point's own error
NOTHING, OWN_BOUND = -1, -2  # what holds a variable, if no row does


@kernel
def shrink_duals(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    row_lower: ConstFloats,
    row_upper: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    given_y: ConstFloats,
    holders: IntTable,
    gradient: Floats,
    y: Floats,
) -> bool:
    """Shrink `y`, which arrives as `given_y`. Says whether any shrank by more than a trifle.

    `holders` gets what holds each variable from below, and from above. Only then may its reduced
    cost be positive, or negative.
    """
    for j in range(len(x)):
        holders[0, j] = OWN_BOUND if x[j] == lower[j] else NOTHING
        holders[1, j] = OWN_BOUND if x[j] == upper[j] else NOTHING
    # A binding row with one entry is a bound. Its dual joins the reduced cost, until the end.
    for i in range(len(y)):
        if starts[i + 1] - starts[i] == 1:
            j, a = indices[starts[i]], values[starts[i]]
            for side in range(2):
                binds = row_lower[i] == row_upper[i] or (1 - 2 * side) * a * y[i] > 0
                if binds and holders[side, j] == NOTHING:
                    holders[side, j] = i
            gradient[j] += a * y[i]
            y[i] = 0.0

    for _ in range(MOST_SWEEPS):
        moved = False
        for i in range(len(y)):
            step, sign = abs(y[i]), 1.0 if y[i] > 0 else -1.0
            least, k = NEGLIGIBLE * step, starts[i]
            while step > least and k < starts[i + 1]:
                j, rate = indices[k], sign * values[k]
                if holders[0 if rate > 0 else 1, j] == NOTHING and -gradient[j] / rate < step:
                    step = -gradient[j] / rate
                k += 1
            if step > least:
                y[i] -= sign * step
                moved = True
                for k in range(starts[i], starts[i + 1]):
                    gradient[indices[k]] += sign * step * values[k]
        if not moved:
            break

    for j in range(len(gradient)):
        i = holders[0 if gradient[j] > 0 else 1, j]
        if i >= 0:
            y[i] = gradient[j] / values[starts[i]]
    shrunk = False
    for i in range(len(y)):
        shrunk |= abs(y[i]) < (1 - NEGLIGIBLE) * abs(given_y[i])
    return shrunk
