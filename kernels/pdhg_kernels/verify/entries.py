"""The test of every row and column by itself, on the host. `passes.criterion` has its formulas."""

from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, at, kernel
from pdhg_kernels.passes.criterion import FLOOR, column_error, price_of, row_errors


@kernel
def judge_columns(
    c: ConstFloats,
    dual_terms: ConstFloats,
    column_scales: ConstFloats,
    column_size: float,
    row_size: float,
    lower: ConstFloats,
    upper: ConstFloats,
    x: ConstFloats,
    gradient: ConstFloats,
) -> tuple[float, int]:
    """The worst error, and its column."""
    worst, place = 0.0, 0
    for j in range(len(x)):
        scale = column_scales[j]
        price = price_of(gradient[j], abs(c[j]) + dual_terms[j], column_size / scale)
        error = column_error(x[j], lower[j], upper[j], gradient[j], price, row_size * scale)
        if error > worst:
            worst, place = error, j
    return worst, place


@kernel
def judge_rows(
    c: ConstFloats,
    dual_terms: ConstFloats,
    column_scales: ConstFloats,
    column_size: float,
    row_size: float,
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    y: ConstFloats,
    activities: ConstFloats,
    terms: ConstFloats,
    magnitudes: ConstFloats,
    scales: ConstFloats,
) -> tuple[float, int, float]:
    """The worst error, its row, and the worst violation."""
    worst, place, worst_violation = 0.0, 0, 0.0
    for i in range(len(y)):
        violation, room = row_errors(
            activities[i], lower[i], upper[i], y[i], terms[i], magnitudes[i], row_size / scales[i]
        )
        price = 0.0
        for k in range(starts[i], starts[i + 1] if room > max(worst, violation) else 0):
            j = at(indices[at(k)])
            own = abs(c[j]) + dual_terms[j] + FLOOR * column_size / column_scales[j]
            price += abs(y[i] * values[at(k)]) / own
        error, worst_violation = max(violation, min(room, price)), max(worst_violation, violation)
        if error > worst:
            worst, place = error, i
    return worst, place, worst_violation
