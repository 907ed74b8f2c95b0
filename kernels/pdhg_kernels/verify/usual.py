"""Tallies the magnitudes of a model's data, for their geometric means."""

from typing import Any

from pdhg_kernels.cpu.machine import bits_of
from pdhg_kernels.jit import ConstFloats, ConstInts, ConstLongs, at, kernel
from pdhg_kernels.layout import FAR
from pdhg_kernels.passes.arithmetic import INFINITY, clip

MET = 1e-8  # of a row's terms: a side this near may have been met by an earlier answer


def counted(tally: Any, value: float, scale: float, left_over: float) -> Any:
    """The sum of binary exponents, the count and the least, with one more value."""
    if not left_over < abs(value) < FAR:
        return tally
    scaled = abs(value) * scale
    return tally[0] + ((bits_of(scaled) >> 52) - 1023), tally[1] + 1.0, min(tally[2], scaled)


@kernel
def tally_data(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    c: ConstFloats,
    lower: ConstFloats,
    upper: ConstFloats,
    row_lower: ConstFloats,
    row_upper: ConstFloats,
    column_scales: ConstFloats,
    row_scales: ConstFloats,
    left_over_cost: float,
    left_over_limit: float,
) -> tuple[Any, Any, Any]:
    """Of the costs, the bounds and the sides, as seen from the allowed point nearest zero."""
    costs = bounds = sides = 0.0, 0.0, INFINITY
    is_moved = False
    for j in range(len(c)):
        start = clip(0.0, lower[j], upper[j])
        is_moved |= start != 0.0
        if lower[j] != upper[j]:
            costs = counted(costs, c[j], column_scales[j], left_over_cost)
            for bound in lower[j], upper[j]:
                bounds = counted(bounds, bound - start, 1.0 / column_scales[j], left_over_limit)
    for i in range(len(row_lower)):
        activity = terms = 0.0
        for k in range(starts[i], starts[i + 1] if is_moved else 0):
            column = at(indices[at(k)])
            term = values[at(k)] * clip(0.0, lower[column], upper[column])
            activity, terms = activity + term, terms + abs(term)
        for side in row_lower[i], row_upper[i]:
            if abs(side - activity) > MET * terms:
                sides = counted(sides, side - activity, row_scales[i], left_over_limit)
    return costs, bounds, sides
