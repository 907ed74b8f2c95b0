"""Merges columns, as substituting one variable for another does, and finds rows to merge."""

from pdhg_kernels.jit import (
    ConstFloats,
    ConstInts,
    ConstLongs,
    Flags,
    Floats,
    Ints,
    Longs,
    at,
    kernel,
)
from pdhg_kernels.presolve.elimination import less

_UNTOUCHED, _STAYS, _GOES = 0, 1, 2


@kernel
def choose_pairs(going: ConstInts, staying: ConstInts, roles: Ints, chosen: Flags) -> None:
    """Choose substitutions that can all be made at once: no column both goes and stays."""
    for pair in range(len(going)):
        chosen[pair] = roles[going[pair]] == _UNTOUCHED and roles[staying[pair]] != _GOES
        if chosen[pair]:
            roles[going[pair]], roles[staying[pair]] = _GOES, _STAYS


@kernel
def merge_columns(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    rows: ConstInts,
    term_starts: ConstLongs,
    targets: ConstInts,
    factors: ConstFloats,
    places: Longs,
    new_starts: Longs,
    new_indices: Ints,
    new_values: Floats,
) -> int:
    """Add each column of those rows, times each factor, to its target. `places` starts at -1."""
    count = new_starts[0] = 0
    for r in range(len(rows)):
        first, cancelled = count, False
        for k in range(starts[rows[r]], starts[rows[r] + 1]):
            j = at(indices[at(k)])
            for t in range(term_starts[j], term_starts[j + at(1)]):
                target, value = targets[at(t)], values[at(k)] * factors[at(t)]
                place = places[at(target)]
                if first <= place < count and new_indices[at(place)] == target:
                    new_values[place] = less(new_values[place], -value)
                    cancelled |= new_values[place] == 0.0
                else:
                    places[at(target)] = count
                    new_indices[at(count)], new_values[at(count)] = target, value
                    count += 1
        if cancelled:
            last, count = count, first
            for k in range(first, last):
                new_indices[count], new_values[count] = new_indices[k], new_values[k]
                count += new_values[k] != 0.0
        new_starts[r + 1] = count
    return count


@kernel
def confirm_twins(
    starts: ConstLongs,
    indices: ConstInts,
    values: ConstFloats,
    going: ConstInts,
    staying: ConstInts,
    ratios: Floats,
    row: Floats,
) -> None:
    """Replace each pair's rough ratio by that of its largest entries, or by 0 if they are no twins.

    Ratios of entries, unlike ratios of sums, are exact for rows that are copies or negatives.
    `row` has a zero for each column.
    """
    for t in range(len(going)):
        own, other = starts[going[t]], starts[staying[t]]
        end, others_end = starts[going[t] + 1], starts[staying[t] + 1]
        largest = others = 0.0
        for k in range(own, end):
            largest = max(largest, abs(values[k]))
        for k in range(other, others_end):
            others, row[indices[k]] = max(others, abs(values[k])), values[k]
        ratio = (largest if ratios[t] > 0 else -largest) / others
        alike = 0 < end - own == others_end - other
        for k in range(own, end):
            alike &= abs(values[k] - ratio * row[indices[k]]) <= 1e-14 * abs(values[k])
        for k in range(other, others_end):
            row[indices[k]] = 0.0
        ratios[t] = ratio if alike else 0.0
